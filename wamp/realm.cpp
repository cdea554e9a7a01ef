#include "wamp/realm.hpp"

#include "wamp/meta/directory_meta.hpp"
#include "wamp/meta/session_meta.hpp"
#include "wamp/meta/testaments.hpp"
#include "wamp/options.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::wamp {

Realm::Realm(Router& router, std::string name)
    : router_(router),
      name_(std::move(name)),
      topics_(std::make_unique<Topics>(*this)),
      procedures_(std::make_unique<Procedures>(*this)),
      calls_(std::make_unique<Calls>(*this)) {
  add_service(make_session_meta(*this));
  add_service(make_directory_meta(*this));
  add_service(make_testaments(*this));
}

Realm::~Realm() = default;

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
  send(session, {.type = Type::error,
                 .request_type = request_type,
                 .request = request,
                 .uri = refusal.uri(),
                 .payload = Payload::of({refusal.what()})});
}

void Realm::publish(std::string_view topic, Payload payload) {
  topics_->publish({.event = {.topic = std::string(topic), .payload = std::move(payload)}});
}

bool Realm::is_heard(std::string_view topic) const {
  return topics_->directory().best_match(topic) != nullptr;
}

void Realm::join(Session& session) {
  sessions_[session.id()] = &session;
  announce_join(*this, session);
}

void Realm::handle(Session& session, Message& message) {
  try {
    dispatch(session, message);
  } catch (const Refusal& refusal) {
    if (message.type != Type::publish || Options(message).flag("acknowledge")) {
      return refuse(session, message.type, message.request, refusal);
    }
    router_.options().warn(std::string("an event without acknowledge was refused: ") +
                           refusal.what());
  }
}

void Realm::dispatch(Session& session, Message& message) {
  switch (message.type) {
    case Type::publish: return topics_->publish(session, message);
    case Type::subscribe: return topics_->subscribe(session, message);
    case Type::unsubscribe: return topics_->unsubscribe(session, message);
    case Type::register_: return procedures_->add(session, message);
    case Type::unregister: return procedures_->remove(session, message);
    case Type::call:
      if (!calls_->call(session, message)) call_service(session, message);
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
  if (!session.is_congested) calls_->on_caught_up(session);
  for (const auto& service : services_) service->on_congestion(session);
}

void Realm::leave(Session& session) {
  sessions_.erase(session.id());
  topics_->leave(session);
  calls_->drop_calls_from(session);
  procedures_->leave(session);
  calls_->drop_calls_to(session);
  for (const auto& service : services_) service->on_leave(session);
  announce_leave(*this, session);
}

}  // namespace weir::wamp
