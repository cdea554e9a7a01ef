#include "wamp/meta/session_meta.hpp"

#include <absl/container/flat_hash_set.h>

#include "wamp/meta/arguments.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {
namespace {

// It is copied for every session that is killed.
constexpr std::size_t kill_message_bytes = 4096;

List ids_of(const std::vector<Session*>& sessions) {
  List ids;
  for (const Session* session : sessions) ids.emplace_back(session->id());
  return ids;
}

class SessionMeta final : public Service {
 public:
  explicit SessionMeta(Realm& realm) : realm_(realm) {}

  bool find_needs(const Session& /*caller*/, const Message& call,
                  std::vector<Need>& needs) const override {
    if (!call.uri.starts_with("wamp.session.kill")) return false;
    needs.push_back({Action::kill});
    return true;
  }

  bool on_call(Session& caller, Message& call) override {
    constexpr std::string_view stem = "wamp.session.";
    if (!call.uri.starts_with(stem)) return false;
    const std::string_view name = std::string_view(call.uri).substr(stem.size());
    const auto answer = [&](Value result) {
      realm_.reply(caller, call.request, Payload::of({std::move(result)}));
      return true;
    };
    if (name == "count") return answer(with_roles(Arguments(call.payload)).size());
    if (name == "list") return answer(ids_of(with_roles(Arguments(call.payload))));
    if (name == "get") return answer(describe(find(Arguments(call.payload), nullptr)));
    if (!name.starts_with("kill")) return false;

    const Arguments arguments(call.payload);
    if (name == "kill") {
      kill({&find(arguments, &caller)}, arguments);
      realm_.reply(caller, call.request);
      return true;
    }
    if (name == "kill_by_authid") {
      return answer(
          kill(others(caller, &Identity::authid, arguments.text(0, "authid")), arguments));
    }
    if (name == "kill_by_authrole") {
      const std::string& role = arguments.text(0, "authrole");
      return answer(kill(others(caller, &Identity::authrole, role), arguments).size());
    }
    if (name != "kill_all") return false;
    const auto is_other = [&](const Session& session) { return &session != &caller; };
    return answer(kill(select(is_other), arguments).size());
  }

 private:
  template <class Test>
  std::vector<Session*> select(const Test& test) const {
    std::vector<Session*> selected;
    for (const auto& [id, session] : realm_.sessions()) {
      if (!session->transport.is_transient && test(*session)) selected.push_back(session);
    }
    return selected;
  }

  std::vector<Session*> with_roles(const Arguments& arguments) const {
    const List* filter = arguments.optional_list(0, "filter_authroles");
    if (filter == nullptr) return select([](const Session&) { return true; });
    absl::flat_hash_set<std::string> roles;
    for (const Value& role : *filter) {
      if (role.text() == nullptr) throw Refusal(errors::invalid_argument, "a role is a string");
      roles.insert(*role.text());
    }
    return select(
        [&](const Session& session) { return roles.contains(session.identity->authrole); });
  }

  std::vector<Session*> others(const Session& caller, std::string Identity::*field,
                               const std::string& value) const {
    return select([&](const Session& session) {
      return &session != &caller && (*session.identity).*field == value;
    });
  }

  Session& find(const Arguments& arguments, const Session* except) const {
    const Id id = arguments.id(0, "session");
    const auto found = realm_.sessions().find(id);
    if (found == realm_.sessions().end() || found->second == except) {
      throw Refusal(errors::no_such_session, "there is no other session " + std::to_string(id));
    }
    return *found->second;
  }

  // Returns their ids.
  List kill(const std::vector<Session*>& sessions, const Arguments& arguments) const {
    std::string_view reason = arguments.reason(Arguments::by_name, reasons::killed);
    // That reason would pass for the answer to a GOODBYE, and leave the connection open.
    if (reason == reasons::goodbye_and_out) reason = reasons::killed;
    const std::string* text = arguments.optional_text(Arguments::by_name, "message");
    if (text != nullptr && text->size() > kill_message_bytes) {
      throw Refusal(errors::invalid_argument, "'message' may have 4096 bytes at most");
    }
    List ids = ids_of(sessions);
    realm_.router().sessions().dismiss_all(sessions, reason, text != nullptr ? *text : "");
    return ids;
  }

  Realm& realm_;
};

}  // namespace

std::unique_ptr<Service> make_session_meta(Realm& realm) {
  return std::make_unique<SessionMeta>(realm);
}

Dict describe(const Session& session) {
  const Identity& identity = *session.identity;
  const Transport& transport = session.transport;
  const std::string peer =
      transport.address.empty()
          ? "unix"
          : (transport.address.find(':') == std::string::npos ? "tcp4:" : "tcp6:") +
                transport.address + ':' + std::to_string(transport.port);
  return {{"session", identity.session},
          {"authid", identity.authid},
          {"authrole", identity.authrole},
          {"authmethod", identity.authmethod},
          {"authprovider", identity.authprovider},
          {"transport",
           Dict{{"type", transport.type}, {"peer", peer}, {"is_secure", transport.is_secure}}}};
}

void announce_join(Realm& realm, const Session& session) {
  constexpr std::string_view topic = "wamp.session.on_join";
  if (session.transport.is_transient || !realm.is_heard(topic)) return;
  realm.publish(topic, Payload::of({describe(session)}));
}

void announce_leave(Realm& realm, const Session& session) {
  constexpr std::string_view topic = "wamp.session.on_leave";
  if (session.transport.is_transient || !realm.is_heard(topic)) return;
  const Identity& identity = *session.identity;
  realm.publish(topic, Payload::of({identity.session, identity.authid, identity.authrole}));
}

}  // namespace weir::wamp
