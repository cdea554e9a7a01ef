#include "broker/console/admin_session.hpp"

#include "broker/log/log.hpp"
#include "wamp/auth/permissions.hpp"
#include "wamp/codec/format.hpp"
#include "wamp/lane.hpp"
#include "wamp/realm.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker::console {

AdminSession::AdminSession(Visit& visit, bool is_transient)
    : HttpSession(visit, is_transient), admission_(site().clock, [this] { admit(); }) {}

void AdminSession::on_welcome() {
  require_grant(wamp::Action::monitor);
  if (has_body_) admission_.start({});
}

void AdminSession::on_body(std::string_view body) {
  read_body(body);
  has_body_ = true;
  if (identity() != nullptr) admission_.start({});
}

void AdminSession::admit() {
  if (!is_finished()) find_realm();
  // The visit to the router may have brought the end of the session.
  if (is_finished()) return;
  try {
    // Again, since a reload may have come while the body did.
    require_grant(wamp::Action::monitor);
    on_admitted();
  } catch (const HttpError& error) {
    fail(error);
  }
}

// A login may lead to another realm than the one that was asked for, and the grants are of that.
void AdminSession::find_realm() {
  const wamp::Id id = identity()->session;
  site().lane.with_router([&](wamp::Router& router) {
    for (const auto& [name, settings] : router.settings().realms) {
      if (router.find_realm(name)->sessions().contains(id)) realm_ = name;
    }
  });
}

bool AdminSession::has_grant(wamp::Action grant) const {
  const wamp::Permissions* permissions = identity()->permissions.get();
  if (permissions == nullptr) return !site().config.access.is_configured;
  const auto verdict = permissions->decide(grant, {});
  return verdict && verdict->is_allowed;
}

void AdminSession::require_grant(wamp::Action grant) const {
  if (has_grant(grant)) return;
  throw HttpError(403, wamp::errors::not_authorized,
                  "the role " + in_quotes(identity()->authrole) + " lacks the grant " +
                      in_quotes(name_of(grant)));
}

void AdminSession::send(const wamp::Dict& json) {
  if (is_finished()) return;
  reply().send_json(200, wamp::to_json(json));
  finish();
}

}  // namespace weir::broker::console
