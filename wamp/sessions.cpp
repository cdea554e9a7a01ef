#include "wamp/sessions.hpp"

#include <algorithm>

#include "wamp/options.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {

void Sessions::open(Session& session) {
  if (session.transport.is_transient) return;
  session.join_deadline = std::make_unique<flow::Timer>(router_.clock(), [this, &session] {
    abort(session, errors::timeout, "the session did not join in time");
  });
  session.join_deadline->start(router_.limits().join_timeout);
}

void Sessions::receive(Session& session, Message& message) {
  router_.post().begin_sender(session);
  try {
    if (session.state == Session::State::joined) {
      receive_joined(session, message);
    } else if (session.state == Session::State::unjoined) {
      receive_unjoined(session, message);
    }
  } catch (const Violation& violation) {
    abort(session, errors::protocol_violation, violation.what());
  }
  router_.post().end_sender();
}

void Sessions::receive_unjoined(Session& session, const Message& message) {
  if (message.type == Type::abort) return;
  if (message.type != Type::hello) {
    throw Violation(std::string(name_of(message.type)) + " came before HELLO");
  }
  session.features = session.transport.is_transient ? Features::of_http_request()
                                                    : Features::of_client(message.details);
  const auto methods = Options(message).texts("authmethods");
  Realm* realm = router_.find_realm(message.uri);
  if (!is_admitting_) {
    abort(session, reasons::system_shutdown, "the broker is shutting down");
  } else if (realm == nullptr) {
    abort(session, errors::no_such_realm, "there is no realm " + quoted(message.uri));
  } else if (methods && !methods->empty() && !std::ranges::binary_search(*methods, "anonymous")) {
    abort(session, errors::no_matching_auth_method, "this realm takes anonymous clients only");
  } else {
    welcome(session, *realm);
  }
}

void Sessions::welcome(Session& session, Realm& realm) {
  Id id = router_.random().id();
  while (realm.sessions().contains(id)) id = router_.random().id();
  const auto identity = std::make_shared<const Identity>(
      Identity{.session = id, .authid = router_.random().token(15), .authrole = "anonymous"});
  session.join_deadline.reset();
  session.state = Session::State::joined;
  session.realm = &realm;
  session.identity = identity;
  router_.post().send(session, {.kind = Mail::Kind::identity, .attachment = identity});
  Message message{.type = Type::welcome, .id = id};
  if (!session.transport.is_transient) {
    message.details = {{"realm", realm.name()},
                       {"authid", identity->authid},
                       {"authrole", identity->authrole},
                       {"authmethod", identity->authmethod},
                       {"authprovider", identity->authprovider},
                       {"agent", router_.options().agent},
                       {"roles", router_roles()}};
  }
  router_.post().send(session, std::move(message));
  realm.join(session);
}

void Sessions::receive_joined(Session& session, Message& message) {
  if (message.type != Type::goodbye && message.type != Type::abort) {
    return session.realm->handle(session, message);
  }
  session.state = Session::State::dismissed;
  leave_realm(session);
  if (message.type == Type::goodbye) {
    router_.post().send(session, Message{.type = Type::goodbye, .uri = reasons::goodbye_and_out});
  }
  // The connection may carry another session, if that comes in time.
  session.state = Session::State::unjoined;
  open(session);
}

void Sessions::update_congestion(Session& session) {
  const bool is_congested = session.is_reported_congested || session.is_probed;
  if (std::exchange(session.is_congested, is_congested) == is_congested) return;
  if (session.realm != nullptr) session.realm->on_congestion(session);
}

void Sessions::close(Session& session) {
  session.state = Session::State::dismissed;
  session.join_deadline.reset();
  leave_realm(session);
  router_.post().forget(session);
}

void Sessions::dismiss_all(std::span<Session* const> sessions, std::string_view reason,
                           std::string_view text) {
  for (Session* session : sessions) say_last(*session, Type::goodbye, reason, text);
  for (Session* session : sessions) leave_realm(*session);
}

void Sessions::dismiss(Session& session, std::string_view reason, std::string_view text) {
  say_last(session, Type::goodbye, reason, text);
  leave_realm(session);
}

void Sessions::abort(Session& session, std::string_view reason, std::string_view text) {
  say_last(session, Type::abort, reason, text);
  leave_realm(session);
}

void Sessions::say_last(Session& session, Type type, std::string_view reason,
                        std::string_view text) {
  Message message{.type = type, .uri = std::string(reason)};
  if (!text.empty()) message.details.append("message", text);
  router_.post().send(session, std::move(message));
  router_.post().send(session, {.kind = Mail::Kind::dismissed});
  session.state = Session::State::dismissed;
  session.join_deadline.reset();
}

void Sessions::leave_realm(Session& session) {
  if (session.realm == nullptr) return;
  session.realm->leave(session);
  session.realm = nullptr;
  session.identity.reset();
}

}  // namespace weir::wamp
