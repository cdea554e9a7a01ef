#include "wamp/sessions.hpp"

#include <algorithm>

#include "flow/counters.hpp"
#include "wamp/auth/gate.hpp"
#include "wamp/cluster/cluster.hpp"
#include "wamp/footprint.hpp"
#include "wamp/login/authentication.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {
namespace {

// Past this, a parked session's connection is no longer read.
constexpr std::size_t waiting_bytes = 256 << 10;

bool is_farewell(const Message& message) {
  return message.type == Type::goodbye || message.type == Type::abort;
}

// Null in an open realm. Throws Refusal.
std::shared_ptr<const Permissions> permissions_for(const Realm& realm, const Identity& identity,
                                                   std::vector<Rule> granted) {
  const RealmSettings& settings = realm.settings();
  if (settings.is_open) return nullptr;
  const auto role = settings.roles.find(identity.authrole);
  if (role == settings.roles.end()) {
    throw Refusal(errors::no_such_role, "the realm has no role " + quoted(identity.authrole));
  }
  return std::make_shared<const Permissions>(role->second, identity.authid, std::move(granted));
}

}  // namespace

Sessions::Sessions(Router& router)
    : router_(router), authentication_(std::make_unique<Authentication>(router)) {}

// What still waits now has no lane left to free it.
Sessions::~Sessions() {
  for (const auto& [session, waiting] : waiting_) {
    if (waiting->is_closed) delete session;
  }
}

void Sessions::open(Session& session) {
  if (session.transport.is_transient) return;
  session.join_deadline = std::make_unique<flow::Timer>(router_.clock(), [this, &session] {
    abort(session, errors::timeout, "the session did not join in time");
  });
  session.join_deadline->start(router_.limits().join_timeout);
}

void Sessions::receive(Session& session, Message& message) {
  if (!session.has_waiting && handle(session, message)) return;
  Waiting& waiting = *waiting_.at(&session);
  waiting.bytes += footprint_of(message);
  waiting.messages.push_back(std::move(message));
  if (waiting.bytes > waiting_bytes && !std::exchange(waiting.is_held, true)) {
    router_.post().hold(session);
  }
}

bool Sessions::receive(Session& session, Message& publish, std::unique_ptr<Series> series) {
  if (!session.has_waiting && session.state == Session::State::joined &&
      session.realm->takes_series(session, publish)) {
    router_.post().begin_sender(session);
    session.realm->topics().publish(session, std::move(publish.uri), std::move(series));
    router_.post().end_sender();
    return true;
  }
  series->for_each([&](const PayloadView& payload) {
    Message one = publish;
    one.payload = Payload(payload);
    receive(session, one);
    router_.run_deferred();
  });
  return false;
}

bool Sessions::handle(Session& session, Message& message) {
  bool is_done = true;
  router_.post().begin_sender(session);
  try {
    if (session.state == Session::State::joined) {
      is_done = handle_joined(session, message);
    } else if (session.state == Session::State::unjoined && session.transport.is_internal) {
      Realm* realm = router_.find_realm(message.uri);
      if (realm == nullptr) throw Violation("there is no realm " + quoted(message.uri));
      session.features = Features::of_http_request();
      welcome(session,
              {realm, {.authid = "weir", .authrole = "trusted", .authmethod = "internal"}});
    } else if (session.state == Session::State::unjoined) {
      authentication_->receive(session, message);
    } else if (message.type == Type::publish && message.details["acknowledge"].boolean() != true) {
      flow::count(flow::Dropped::event_refused);
    }
  } catch (const Violation& violation) {
    abort(session, errors::protocol_violation, violation.what());
  }
  router_.post().end_sender();
  return is_done;
}

bool Sessions::handle_joined(Session& session, Message& message) {
  if (!is_farewell(message)) {
    if (session.is_held_for_mail && waits_for_collection(session, message)) return false;
    return session.realm->admit(session, message);
  }
  session.state = Session::State::dismissed;
  leave_realm(session);
  router_.post().send(session, {.kind = Mail::Kind::left});
  if (message.type == Type::goodbye) {
    router_.post().send(session, Message{.type = Type::goodbye, .uri = reasons::goodbye_and_out});
  }
  // The connection may carry another session, if that comes in time.
  session.state = Session::State::unjoined;
  open(session);
  return true;
}

// A hold stops only the reading. Each request that has been read may still bring many times its
// size: an event for each pattern that matches, all retained events, or megabytes of history.
bool Sessions::waits_for_collection(Session& session, const Message& message) {
  const Type type = message.type;
  const bool is_request = type == Type::publish || type == Type::subscribe || type == Type::call;
  if (!is_request || !router_.post().is_buried()) return false;
  park(session);
  waiting_.at(&session)->awaits_collection = true;
  return true;
}

void Sessions::on_collected(Session& session) {
  if (session.has_waiting && waiting_.at(&session)->awaits_collection) resume(session);
}

bool Sessions::welcome(Session& session, Login login) {
  Realm& realm = *login.realm;
  Identity& identity = login.identity;
  try {
    if (is_draining_ && !session.transport.is_observer) {
      throw Refusal(reasons::system_shutdown, "the broker is shutting down");
    }
    if (!session.transport.is_internal)
      identity.permissions = permissions_for(realm, identity, std::move(login.granted));
  } catch (const Refusal& refusal) {
    abort(session, refusal.uri(), refusal.what());
    return false;
  }
  while (identity.session == 0 || realm.sessions().contains(identity.session)) {
    identity.session = router_.random().id();
  }
  Message message{.type = Type::welcome, .id = identity.session};
  if (!session.transport.is_transient) {
    message.details = {{"realm", realm.name()},
                       {"authid", identity.authid},
                       {"authrole", identity.authrole},
                       {"authmethod", identity.authmethod},
                       {"authprovider", identity.authprovider},
                       {"agent", router_.options().agent},
                       {"roles", router_roles(realm.settings().has_meta_api)}};
    if (!identity.authextra.empty()) message.details.append("authextra", identity.authextra);
  }
  session.join_deadline.reset();
  session.state = Session::State::joined;
  session.realm = &realm;
  set_identity(session, std::move(identity));
  router_.post().send(session, std::move(message));
  realm.join(session);
  return true;
}

void Sessions::renew_permissions(Session& session, std::vector<Rule> granted) {
  Identity identity = *session.identity;
  try {
    identity.permissions = permissions_for(*session.realm, identity, std::move(granted));
  } catch (const Refusal& refusal) {
    return dismiss(session, refusal.uri(), refusal.what());
  }
  set_identity(session, std::move(identity));
  if (Cluster* cluster = session.realm->cluster()) cluster->on_identity(session);
  session.realm->gate().review(session);
}

void Sessions::set_identity(Session& session, Identity identity) {
  session.identity = std::make_shared<const Identity>(std::move(identity));
  router_.post().send(session, {.kind = Mail::Kind::identity, .attachment = session.identity});
}

void Sessions::park(Session& session) {
  std::unique_ptr<Waiting>& waiting = waiting_[&session];
  if (!waiting) waiting = std::make_unique<Waiting>();
  waiting->is_parked = session.has_waiting = true;
}

void Sessions::resume(Session& session) {
  if (!session.has_waiting) return;
  Waiting& waiting = *waiting_.at(&session);
  waiting.is_parked = waiting.awaits_collection = false;
  router_.defer([this, &session] { work_off(&session); });
}

// The session may be gone by now; if it still waits, it is not.
void Sessions::work_off(Session* session) {
  const auto found = waiting_.find(session);
  if (found == waiting_.end()) return;
  Waiting& waiting = *found->second;
  while (!waiting.is_parked && !waiting.messages.empty()) {
    const std::size_t bytes = footprint_of(waiting.messages.front());
    if (!handle(*session, waiting.messages.front())) break;
    waiting.bytes -= bytes;
    waiting.messages.pop_front();
  }
  if (waiting.is_held && waiting.bytes < waiting_bytes / 2) {
    waiting.is_held = false;
    router_.post().release(*session);
  }
  if (waiting.is_parked) return;
  const bool is_closed = waiting.is_closed;
  stop_waiting(*session);
  if (is_closed) close(*session);
}

void Sessions::stop_waiting(Session& session) {
  if (std::exchange(session.has_waiting, false)) waiting_.erase(&session);
}

void Sessions::update_congestion(Session& session) {
  if (session.realm != nullptr && session.realm->cluster() != nullptr) {
    session.realm->cluster()->on_congestion(session);
  }
  const bool is_congested = session.is_reported_congested || session.is_probed;
  if (std::exchange(session.is_congested, is_congested) == is_congested) return;
  if (session.realm != nullptr) session.realm->on_congestion(session);
}

void Sessions::close(Session& session) {
  if (session.has_waiting && session.state == Session::State::joined) {
    Waiting& waiting = *waiting_.at(&session);
    std::deque<Message>& messages = waiting.messages;
    // What follows a GOODBYE is another session's, and may be meant for another realm.
    messages.erase(std::ranges::find_if(messages, is_farewell), messages.end());
    std::erase_if(messages, [](const Message& one) { return one.type != Type::publish; });
    if (!messages.empty()) {
      waiting.is_closed = true;
      return session.realm->detach(session);
    }
  }
  stop_waiting(session);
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
  resume(session);
}

void Sessions::leave_realm(Session& session) {
  authentication_->forget(session);
  if (session.realm == nullptr) return;
  session.realm->leave(session);
  session.realm = nullptr;
  session.identity.reset();
}

}  // namespace weir::wamp
