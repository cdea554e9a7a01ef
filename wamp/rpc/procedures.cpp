#include "wamp/rpc/procedures.hpp"

#include <algorithm>

#include "wamp/cluster/cluster.hpp"
#include "wamp/meta/directory_meta.hpp"
#include "wamp/options.hpp"
#include "wamp/realm.hpp"
#include "wamp/rpc/calls.hpp"

namespace weir::wamp {

Policy read_policy(const Options& options) {
  const std::string* name = options.text("invoke");
  if (name == nullptr) return Policy::single;
  if (const auto policy = policy_named(*name)) return *policy;
  throw Refusal(errors::invalid_argument,
                "invoke is single, roundrobin, random, first, last, least_busy or sticky, not " +
                    quoted(*name));
}

Refusal refusal_to_share(std::string_view uri, Policy policy) {
  if (policy == Policy::single) {
    return {errors::procedure_already_exists, quoted(uri) + " is registered already"};
  }
  return {errors::different_invocation_policy,
          quoted(uri) + " is registered with invoke=" + std::string(name_of(policy))};
}

void Procedures::add(Session& session, const Message& message, const Clearance& clearance) {
  Router& router = realm_.router();
  const Options options(message);
  const Match match = options.match();
  const Policy policy = read_policy(options);
  const bool is_forced = options.flag("force_reregister");
  const auto callee = std::make_shared<Callee>(Callee{
      .session = &session,
      .concurrency = options.count("concurrency").value_or(0),
      .serial = clearance.serial,
      .wants_caller = options.flag("disclose_caller") && realm_.settings().lets_clients_disclose,
      .wants_timeout = options.flag("forward_timeout")});
  if (!clearance.has_valid_uri) check_uri(message.uri, match, router.limits().uri_bytes);
  if (is_reserved(message.uri)) {
    throw Refusal(errors::invalid_uri, "only the broker provides " + quoted(message.uri));
  }
  const std::size_t limit = router.limits().registrations_per_session;
  if (by_session_[&session].size() >= limit) {
    throw Refusal(errors::limit_exceeded,
                  "a session may have " + std::to_string(limit) + " registrations at most");
  }

  if (Registration* earlier = directory_.find(message.uri, match)) {
    is_forced ? evict_all(*earlier) : check_sharing(session, *earlier, policy);
  }
  callee->registration_id = enter(callee, message.uri, match, policy).id;
  realm_.send(
      session,
      {.type = Type::registered, .request = message.request, .id = callee->registration_id});
  if (Cluster* cluster = realm_.cluster()) cluster->on_register(*callee, is_forced);
  announce_callee(*callee);
}

void Procedures::add_stand_in(const Callee& callee, std::string_view uri, Match match,
                              Policy policy) {
  const auto shared = std::make_shared<Callee>(callee);
  enter(shared, uri, match, policy);
  announce_callee(*shared);
}

Registration& Procedures::enter(const std::shared_ptr<Callee>& callee, std::string_view uri,
                                Match match, Policy policy) {
  Registration* registration = directory_.find(uri, match);
  if (registration == nullptr) {
    registration = &directory_.add(uri, match, realm_.router().clock().wall());
    registration->policy = policy;
    registration->queue.registration = registration;
  }
  callee->registration = callee->queue.registration = registration;
  callee->queue.owner = callee;
  // Every node then has the same first and last.
  auto& callees = registration->callees;
  callees.insert(std::ranges::upper_bound(callees, callee->serial, {}, &Callee::serial), callee);
  by_session_[callee->session][registration->id] = callee.get();
  return *registration;
}

void Procedures::announce_callee(Callee& callee) {
  const Registration& registration = *callee.registration;
  if (registration.callees.size() == 1) announce_create(realm_, *callee.session, registration);
  announce(realm_, "wamp.registration.on_register", *callee.session, registration);
  realm_.calls().on_callee_added(callee);
  for (const auto& service : realm_.services()) service->on_register(registration);
}

void Procedures::check_sharing(Session& session, const Registration& registration,
                               Policy policy) const {
  if (find_callee(session, registration.id) != nullptr) {
    throw refusal_to_share(registration.uri, Policy::single);
  }
  if (registration.policy == Policy::single || registration.policy != policy) {
    throw refusal_to_share(registration.uri, registration.policy);
  }
}

void Procedures::remove(Session& session, const Message& message) {
  Callee* callee = find_callee(session, message.id);
  if (callee == nullptr) {
    throw Refusal(errors::no_such_registration,
                  "this session has no registration " + std::to_string(message.id));
  }
  remove_callee(*callee);
  realm_.send(session, {.type = Type::unregistered, .request = message.request});
}

Callee* Procedures::find_callee(Session& session, Id registration) const {
  const auto own = by_session_.find(&session);
  if (own == by_session_.end()) return nullptr;
  const auto found = own->second.find(registration);
  return found == own->second.end() ? nullptr : found->second;
}

std::vector<Id> Procedures::registrations_of(Session& session) const {
  std::vector<Id> ids;
  if (const auto own = by_session_.find(&session); own != by_session_.end()) {
    for (const auto& [id, callee] : own->second) ids.push_back(id);
  }
  return ids;
}

std::size_t Procedures::count_of(Session& session) const {
  const auto own = by_session_.find(&session);
  return own == by_session_.end() ? 0 : own->second.size();
}

void Procedures::revoke(Callee& callee, std::string_view reason) {
  Session& session = *callee.session;
  Dict details{{"registration", callee.registration_id}, {"reason", reason}};
  remove_callee(callee);
  if (!session.features.callee_takes_revocation && !session.is_remote()) return;
  realm_.send(session, {.type = Type::unregistered, .details = std::move(details)});
}

void Procedures::evict_all(Registration& registration) {
  // A copy, since the registration goes with its last callee.
  for (const auto& callee : std::vector(registration.callees)) {
    revoke(*callee, errors::unregistered);
  }
}

void Procedures::leave(Session& session) {
  const auto entry = by_session_.extract(&session);
  if (!entry) return;
  for (const auto& [id, callee] : entry.mapped()) remove_callee(*callee);
}

void Procedures::remove_callee(Callee& callee) {
  Session& session = *callee.session;
  Registration& registration = *std::exchange(callee.registration, nullptr);
  if (const auto own = by_session_.find(&session); own != by_session_.end()) {
    own->second.erase(registration.id);
  }
  auto& callees = registration.callees;
  const auto place = std::ranges::find(callees, &callee, &std::shared_ptr<Callee>::get);
  const std::shared_ptr<Callee> kept_alive = std::move(*place);
  if (static_cast<std::size_t>(place - callees.begin()) < registration.next_turn) {
    --registration.next_turn;
  }
  callees.erase(place);
  if (Cluster* cluster = realm_.cluster()) cluster->on_unregister(callee, registration);
  realm_.calls().on_callee_removed(callee, registration);

  announce(realm_, "wamp.registration.on_unregister", session, registration);
  if (!callees.empty()) return;
  announce(realm_, "wamp.registration.on_delete", session, registration);
  directory_.remove(registration);
}

}  // namespace weir::wamp
