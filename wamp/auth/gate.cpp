#include "wamp/auth/gate.hpp"

#include "wamp/options.hpp"
#include "wamp/pubsub/presence.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {
namespace {

constexpr std::string_view strict_letters = "abcdefghijklmnopqrstuvwxyz0123456789_.";

Refusal denial(const Session& session, Action denied, std::string_view subject) {
  const auto [action, name] =
      session.identity->permissions->translate({denied, std::string(subject)});
  const std::string role = "the role " + quoted(session.identity->authrole);
  if (is_grant(action)) {
    return {errors::not_authorized, role + " lacks the grant " + quoted(name_of(action))};
  }
  return {errors::not_authorized,
          role + " is not allowed " + quoted(name_of(action)) + " on " + quoted(name)};
}

bool is_from_crossbar(const Session& session) {
  const RoleSettings& role = session.identity->permissions->role();
  return role.rule_choice == RuleChoice::crossbar && !role.is_trusted;
}

}  // namespace

Gate::Gate(Realm& realm) : realm_(realm), authorizers_(realm), rates_(realm.router().clock()) {}

bool Gate::check(Session& session, const Message& message, Clearance& clearance) {
  const Type type = message.type;
  if (type == Type::subscribe || type == Type::register_)
    return check_anew(session, message, clearance);
  if (type != Type::publish && type != Type::call) return true;
  const auto& permissions = session.identity->permissions;
  if (has_precedent(session, message)) {
    clearance.has_valid_uri = true;
    clearance.discloses = precedent_.discloses;
    return type == Type::publish || clear_callees(session, message, clearance);
  }
  if (type == Type::call && realm_.calls().is_continued(session, message.request)) return true;
  if (!check_anew(session, message, clearance)) return false;
  if (permissions->role().is_steady() && !is_reserved(message.uri)) {
    precedent_.permissions = permissions;
    precedent_.type = type;
    precedent_.uri = message.uri;
    precedent_.discloses = clearance.discloses;
  }
  return true;
}

// A reload gives every session new permissions, so a precedent never outlasts its rules.
bool Gate::has_precedent(const Session& session, const Message& message) const {
  return precedent_.permissions == session.identity->permissions &&
         precedent_.type == message.type && precedent_.uri == message.uri;
}

bool Gate::check_anew(Session& session, const Message& message, Clearance& clearance) {
  const Type type = message.type;
  const bool names_pattern = type == Type::subscribe || type == Type::register_;
  if (!is_reserved(message.uri) || type != Type::call) {
    if (!pay(session, message)) return false;
  }
  // Before any authorizer sees it.
  check_uri(message.uri, names_pattern ? Options(message).match() : Match::exact,
            realm_.router().limits().uri_bytes);
  clearance.has_valid_uri = true;
  if (realm_.settings().has_strict_uris &&
      message.uri.find_first_not_of(strict_letters) != std::string::npos) {
    throw Refusal(errors::invalid_uri, "URIs of this realm have only a-z, 0-9, '_' and '.'");
  }
  if (type == Type::call) return check_call(session, message, clearance);

  const Action action = type == Type::publish     ? Action::publish
                        : type == Type::subscribe ? Action::subscribe
                                                  : Action::register_;
  const auto verdict = require(session, action, message.uri, message);
  if (!verdict) return false;
  clearance.discloses = verdict->discloses;
  if (type != Type::subscribe) return true;
  if (const auto topic = presence_topic_in(message.uri)) {
    return require(session, Action::presence, *topic, message).has_value();
  }
  if (message.details["since"].is_null()) return true;
  const auto replay = find_out(session, session, Action::replay, message.uri, message);
  clearance.may_replay = replay && replay->verdict.is_allowed;
  return replay.has_value();
}

bool Gate::check_call(Session& session, const Message& message, Clearance& clearance) {
  if (!is_reserved(message.uri)) {
    const auto verdict = require(session, Action::call, message.uri, message);
    if (!verdict) return false;
    clearance.discloses = verdict->discloses;
    return clear_callees(session, message, clearance);
  }
  if (is_from_crossbar(session) && message.uri.starts_with("weir.") &&
      message.uri != "weir.history.cursor") {
    throw denial(session, Action::call, message.uri);
  }
  const std::vector<Need> needs = realm_.needs_of(session, message);
  // What needs nothing, such as an acknowledgement, only follows from a request that was counted.
  if (!needs.empty() && needs.front().action != Action::worker && !pay(session, message)) {
    return false;
  }
  for (const Need& need : needs) {
    const auto verdict = require(session, need.action, need.name, message);
    if (!verdict) return false;
  }
  return true;
}

bool Gate::clear_callees(Session& caller, const Message& message, Clearance& clearance) {
  const auto& directory = realm_.procedures().directory();
  if (!directory.has_patterns() || directory.find(message.uri, Match::exact) != nullptr)
    return true;
  bool is_known = true;
  directory.for_each_match(message.uri, [&](const Registration& registration) {
    for (const auto& callee : registration.callees) {
      const Session& subject = *callee->session;
      const Permissions* permissions = subject.identity->permissions.get();
      if (permissions == nullptr || permissions->role().authorizer.empty()) continue;
      const auto answer = find_out(caller, subject, Action::register_, message.uri, message);
      is_known = is_known && answer;
      if (answer && answer->verdict.is_allowed) clearance.callees.push_back(subject.id());
    }
  });
  return is_known;
}

bool Gate::pay(Session& session, const Message& message) {
  const RoleSettings& role = session.identity->permissions->role();
  if (role.requests_per_second <= 0) return true;
  Progress& progress = progress_of(session, message);
  if (progress.is_paid) return true;
  const flow::Duration wait = rates_.spend(session);
  if (wait == flow::Duration::zero()) return progress.is_paid = true;
  if (message.type != Type::publish || Options(message).flag("acknowledge")) {
    throw Refusal(errors::rate_limited,
                  "the role " + quoted(role.name) + " is past its rate of requests");
  }
  // Nobody would hear of a refusal, so this publisher is slowed down instead.
  Sessions& sessions = realm_.router().sessions();
  progress.rate_timer = std::make_unique<flow::Timer>(
      realm_.router().clock(), [&sessions, &session] { sessions.resume(session); });
  progress.rate_timer->start(wait);
  sessions.park(session);
  return false;
}

std::optional<Verdict> Gate::require(Session& session, Action action, std::string_view name,
                                     const Message& message) {
  // A topic's presence is a right on that topic, and not on the name under `weir.`.
  if (action == Action::subscribe && presence_topic_in(name)) return Verdict{.is_allowed = true};
  const auto answer = find_out(session, session, action, name, message);
  if (!answer) return std::nullopt;
  if (!answer->failure.empty()) throw Refusal(errors::authorization_failed, answer->failure);
  if (!answer->verdict.is_allowed) throw denial(session, action, name);
  return answer->verdict;
}

std::optional<Authorizers::Answer> Gate::find_out(Session& asker, const Session& subject,
                                                  Action action, std::string_view name,
                                                  const Message& message) {
  if (const auto verdict = subject.identity->permissions->decide(action, name)) {
    return Authorizers::Answer{*verdict};
  }
  const Need need{action, std::string(name)};
  Progress& progress = progress_of(asker, message);
  auto key = std::tuple(subject.id(), action, need.name);
  if (const auto known = progress.answers.find(key); known != progress.answers.end()) {
    return known->second;
  }
  if (const auto verdict = authorizers_.cached(subject, need)) return Authorizers::Answer{*verdict};

  const bool is_for_callee = action == Action::register_ && message.type == Type::call;
  ++progress.open_questions;
  authorizers_.ask(asker, subject, need, is_for_callee ? Dict() : message.details, is_for_callee,
                   [this, &asker, &progress, key = std::move(key)](const auto& answer) {
                     progress.answers[key] = answer;
                     if (--progress.open_questions == 0) realm_.router().sessions().resume(asker);
                   });
  realm_.router().sessions().park(asker);
  return std::nullopt;
}

Gate::Progress& Gate::progress_of(Session& session, const Message& message) {
  std::unique_ptr<Progress>& progress = progress_[&session];
  if (!progress) progress = std::make_unique<Progress>();
  // The message that was waiting may have been dropped with its connection.
  if (progress->type != message.type || progress->request != message.request) {
    progress->type = message.type;
    progress->request = message.request;
    progress->is_paid = false;
    progress->answers.clear();
  }
  return *progress;
}

void Gate::finish(Session& session) {
  if (progress_.empty()) return;
  const auto found = progress_.find(&session);
  if (found != progress_.end() && found->second->open_questions == 0) progress_.erase(found);
}

void Gate::screen(Session& subscriber, const Need& need) {
  const auto tell = [this, &subscriber, need](const Authorizers::Answer& answer) {
    // An authorizer that is away must not make events vanish.
    if (!answer.failure.empty()) {
      return realm_.router().sessions().dismiss(subscriber, errors::authorization_failed,
                                                answer.failure);
    }
    realm_.router().post().send(
        subscriber, {.kind = answer.verdict.is_allowed ? Mail::Kind::allowed : Mail::Kind::denied,
                     .attachment = std::make_shared<const Need>(need)});
  };
  // A reload may have opened the realm since the lane asked.
  if (!subscriber.identity->permissions) return tell({{.is_allowed = true}});
  if (const auto verdict = subscriber.identity->permissions->decide(need.action, need.name)) {
    return tell({*verdict});
  }
  authorizers_.ask(subscriber, subscriber, need, {}, false, tell);
}

void Gate::review(Session& session) {
  authorizers_.clear_cache(session);
  if (!session.identity->permissions) return;
  for (const Id id : realm_.topics().subscriptions_of(session)) {
    review_listing(session, Action::subscribe, id);
  }
  for (const Id id : realm_.procedures().registrations_of(session)) {
    review_listing(session, Action::register_, id);
  }
  for (const auto& service : realm_.services()) {
    if (session.realm != nullptr) service->on_review(session);
  }
}

void Gate::review_listing(Session& session, Action action, Id listing) {
  // An earlier revocation may have ended the session.
  if (session.realm == nullptr) return;
  const Listing* listed = realm_.topics().directory().find(listing);
  if (action == Action::register_) listed = realm_.procedures().directory().find(listing);
  const Need need =
      action == Action::subscribe ? need_to_hear(listed->uri) : Need{action, listed->uri};
  recheck(session, need, [this, &session, action, listing] { revoke(session, action, listing); },
          {{"match", name_of(listed->match)}});
}

void Gate::recheck(Session& session, const Need& need, std::function<void()> on_denied,
                   const Dict& options) {
  const auto judge = [on_denied = std::move(on_denied)](const Authorizers::Answer& answer) {
    if (!answer.verdict.is_allowed) on_denied();
  };
  if (const auto verdict = session.identity->permissions->decide(need.action, need.name)) {
    return judge({*verdict});
  }
  authorizers_.ask(session, session, need, options, false, judge);
}

void Gate::revoke(Session& session, Action action, Id listing) {
  if (action == Action::register_) {
    if (Callee* callee = realm_.procedures().find_callee(session, listing)) {
      realm_.procedures().revoke(*callee, errors::not_authorized);
    }
    return;
  }
  Subscription* subscription = realm_.topics().directory().find(listing);
  if (subscription != nullptr && subscription->subscribers.contains(&session)) {
    realm_.topics().revoke(*subscription, session, errors::not_authorized);
  }
}

void Gate::forget(Session& session) {
  authorizers_.forget(session);
  progress_.erase(&session);
}

}  // namespace weir::wamp
