#include "wamp/realm.hpp"

#include "flow/counters.hpp"
#include "wamp/auth/gate.hpp"
#include "wamp/cluster/cluster.hpp"
#include "wamp/history/history_meta.hpp"
#include "wamp/login/authentication.hpp"
#include "wamp/meta/directory_meta.hpp"
#include "wamp/meta/session_meta.hpp"
#include "wamp/meta/testaments.hpp"
#include "wamp/options.hpp"
#include "wamp/pubsub/presence.hpp"
#include "wamp/pubsub/retained_meta.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

Realm::Realm(Router& router, std::string name)
    : router_(router),
      name_(std::move(name)),
      topics_(std::make_unique<Topics>(*this)),
      procedures_(std::make_unique<Procedures>(*this)),
      calls_(std::make_unique<Calls>(*this)),
      gate_(std::make_unique<Gate>(*this)) {
  add_service(make_history_meta(*this));
  add_service(make_presence(*this));
  add_service(make_retained_meta(*this));
  add_service(make_session_meta(*this));
  add_service(make_directory_meta(*this));
  auto testaments = std::make_unique<Testaments>(*this);
  testaments_ = testaments.get();
  add_service(std::move(testaments));
  add_service(router.sessions().authentication().make_service());
}

Realm::~Realm() = default;

void Realm::configure(const RealmSettings& settings) {
  settings_ = settings;
  topics_->configure(settings_);
  if (cluster_) cluster_->on_configured();
}

void Realm::attach(std::unique_ptr<Cluster> cluster) { cluster_ = std::move(cluster); }

Courier* Realm::courier() const { return cluster_ ? &cluster_->courier() : nullptr; }

void Realm::add_service(std::unique_ptr<Service> service) {
  services_.push_back(std::move(service));
}

void Realm::reply(Session& caller, Id request, Payload payload, Dict details) {
  send(caller, {.type = Type::result,
                .request = request,
                .details = std::move(details),
                .payload = std::move(payload)});
}

void Realm::refuse(Session& session, Type request_type, Id request, const Refusal& refusal) {
  flow::count(flow::Outcome::request_refused, refusal.uri());
  send(session, {.type = Type::error,
                 .request_type = request_type,
                 .request = request,
                 .uri = refusal.uri(),
                 .details = session.transport.is_transient ? Dict{{"by_router", true}} : Dict(),
                 .payload = Payload::of({refusal.what()})});
}

void Realm::answer(Id caller, Id request, Payload result, const Refusal* failure) {
  const auto found = sessions_.find(caller);
  if (found == sessions_.end()) return;
  if (failure != nullptr) return refuse(*found->second, Type::call, request, *failure);
  reply(*found->second, request, std::move(result));
}

void Realm::publish(std::string_view topic, Payload payload) {
  topics_->publish({.event = {.topic = std::string(topic), .payload = std::move(payload)}});
}

bool Realm::is_heard(std::string_view topic) const {
  if (History::is_recorded(topic)) return true;
  return (settings_.has_meta_api || !topic.starts_with("wamp.")) &&
         topics_->directory().best_match(topic) != nullptr;
}

void Realm::join(Session& session) {
  sessions_[session.id()] = &session;
  if (cluster_) cluster_->on_identity(session);
  announce_join(*this, session);
}

bool Realm::admit(Session& session, Message& message) {
  Clearance clearance;
  const bool is_gated = session.identity->permissions != nullptr;
  try {
    if (is_gated && !gate_->check(session, message, clearance)) return false;
    if (message.type == Type::publish && topics_->blocking().must_wait(session, message.uri)) {
      return false;
    }
    if (cluster_ && !cluster_->admit(session, message, clearance)) return false;
    if (is_gated) gate_->finish(session);
    dispatch(session, message, clearance);
  } catch (const Refusal& refusal) {
    gate_->finish(session);
    turn_down(session, message, refusal);
  }
  if (cluster_) cluster_->finish(session);
  return true;
}

bool Realm::takes_series(const Session& session, const Message& publish) const {
  const std::string& topic = publish.uri;
  return (!session.identity->permissions || gate_->has_plain_precedent(session, publish)) &&
         topic.size() <= longest_uri(router_.limits().uri_bytes) &&
         is_valid_uri(topic, Match::exact) && !is_reserved(topic) &&
         session.publishing != Session::Publishing::durable && topics_->takes_series(topic);
}

void Realm::handle(Session& session, Message& message, const Clearance& clearance) {
  try {
    dispatch(session, message, clearance);
  } catch (const Refusal& refusal) {
    turn_down(session, message, refusal);
  }
}

void Realm::turn_down(Session& session, const Message& message, const Refusal& refusal) {
  if (message.type == Type::call) calls_->on_refused(session, message);
  if (message.type != Type::publish || Options(message).flag("acknowledge")) {
    return refuse(session, message.type, message.request, refusal);
  }
  flow::count(flow::Outcome::request_refused, refusal.uri());
  flow::count(flow::Dropped::event_refused);
  router_.options().warn(std::string("an event without acknowledge was refused: ") +
                         refusal.what());
}

std::vector<Need> Realm::needs_of(const Session& caller, const Message& call) const {
  std::vector<Need> needs;
  try {
    for (const auto& service : services_) {
      if (service->find_needs(caller, call, needs)) return needs;
    }
  } catch (const DecodeError& error) {
    throw Refusal(errors::invalid_argument, error.what());
  }
  return {{Action::call, call.uri}};
}

void Realm::dispatch(Session& session, Message& message, const Clearance& clearance) {
  switch (message.type) {
    case Type::publish: return topics_->publish(session, message, clearance);
    case Type::subscribe: return topics_->subscribe(session, message, clearance);
    case Type::unsubscribe: return topics_->unsubscribe(session, message);
    case Type::register_: return procedures_->add(session, message, clearance);
    case Type::unregister: return procedures_->remove(session, message);
    case Type::call:
      if (!calls_->call(session, message, clearance)) call_service(session, message);
      return;
    case Type::cancel: return cancel(session, message);
    case Type::yield: return calls_->yield(session, message);
    case Type::error: return calls_->error(session, message);
    default:
      throw Violation("a client that has joined does not send " +
                      std::string(name_of(message.type)));
  }
}

void Realm::call_service(Session& caller, Message& call) {
  if (!settings_.has_meta_api && call.uri.starts_with("wamp.")) {
    throw Refusal(errors::no_such_procedure, "the meta API is turned off in this realm");
  }
  try {
    for (const auto& service : services_) {
      if (service->on_call(caller, call)) return;
    }
  } catch (const DecodeError& error) {
    throw Refusal(errors::invalid_argument, error.what());
  }
  throw Refusal(errors::no_such_procedure, "the broker has no procedure " + quoted(call.uri));
}

void Realm::cancel(Session& caller, const Message& message) {
  if (calls_->cancel(caller, message)) return;
  for (const auto& service : services_) {
    if (service->on_cancel(caller, message.request)) return;
  }
}

void Realm::on_congestion(Session& session) {
  if (!session.is_congested) {
    calls_->on_caught_up(session);
    topics_->blocking().release_for(session);
  }
  for (const auto& service : services_) service->on_congestion(session);
}

void Realm::detach(Session& session) {
  topics_->leave(session);
  calls_->drop_calls_from(session);
  procedures_->leave(session);
  calls_->drop_calls_to(session);
  if (cluster_) cluster_->on_detached(session);
}

void Realm::leave(Session& session) {
  sessions_.erase(session.id());
  if (cluster_) cluster_->on_leaving(session);
  detach(session);
  gate_->forget(session);
  topics_->blocking().forget(session);
  for (const auto& service : services_) service->on_leave(session);
  announce_leave(*this, session);
}

}  // namespace weir::wamp
