// A router with roles and logins, and the client's side of each method.
#pragma once

#include <gtest/gtest.h>
#include <openssl/evp.h>

#include <string>

#include "tests/wamp/rig.hpp"
#include "wamp/login/credentials.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/login/logins.hpp"
#include "wamp/login/token.hpp"
#include "wamp/settings.hpp"

namespace weir::wamp {

inline constexpr auto denied = "wamp.error.authentication_denied";
inline constexpr auto limited = "weir.error.rate_limited";
inline constexpr auto token_secret = "0123456789abcdef0123456789abcdef";

inline Dict dict_from(std::string_view json) { return *decode(Format::json, json).dict(); }

inline std::string token_of(std::string_view claims) {
  return make_token(TokenKey::from_secret(token_secret), dict_from(claims));
}

class LoginTest : public testing::Test {
 protected:
  // Roles: "user" may publish under "open.", "guest" nothing, and "backend" everything.
  Settings settings() const {
    RealmSettings realm{.is_open = false, .logins = std::make_shared<const Logins>(logins)};
    for (RoleSettings role :
         {RoleSettings{"user", {{"open.", Match::prefix, {Action::publish}}}},
          RoleSettings{"guest"}, RoleSettings{.name = "backend", .is_trusted = true}}) {
      const std::string name = role.name;
      realm.roles[name] = std::make_shared<const Role>(std::move(role));
    }
    return {.realms = {{"realm1", realm}}};
  }

  void apply(Settings next) {
    rig.router.configure(std::move(next));
    // A request of its own makes a lane run what that left to do.
    rig.connect().drop();
  }
  void apply() { apply(settings()); }

  Client& connect(Credentials credentials = {}) {
    Transport transport{.type = "test", .address = address};
    transport.credentials = std::make_shared<const Credentials>(std::move(credentials));
    return rig.connect(std::move(transport));
  }

  Client& hello(Dict details, Credentials credentials = {}, const char* realm = "realm1") {
    Client& client = connect(std::move(credentials));
    details.append("roles", dict_from(all_features)["roles"]);
    client.send(to_json(List{1, realm, details}));
    return client;
  }

  Client& offer(const char* method, const std::string& authid, const Dict& extra = {},
                Credentials credentials = {}) {
    return hello({{"authmethods", List{method}}, {"authid", authid}, {"authextra", extra}},
                 std::move(credentials));
  }

  // "authid/role" for WELCOME, and the reason for ABORT or GOODBYE.
  static std::string outcome(Client& client) {
    if (client.inbox.empty()) return "nothing";
    const Message message = client.take();
    if (message.type != Type::welcome) return message.uri;
    return *message.details["authid"].text() + '/' + *message.details["authrole"].text();
  }

  static Client& answer(Client& client, const std::string& signature) {
    client.send(to_json(List{5, signature, Dict()}));
    return client;
  }

  Client& with_ticket(const std::string& authid, const std::string& ticket) {
    Client& client = offer("ticket", authid);
    EXPECT_EQ(client.take().type, Type::challenge);
    return answer(client, ticket);
  }

  static Client& sign_cra(Client& client, const std::string& key) {
    const Message challenge = client.take();
    return answer(client, crypto::to_base64(
                              crypto::hmac_sha256(key, *challenge.details["challenge"].text())));
  }

  // Registers "app.authenticate".
  Client& start_authenticator() {
    Client& backend = hello({}, {.role = "backend"});
    backend.send(R"([64,1,{},"app.authenticate"])");
    backend.inbox.clear();
    return backend;
  }

  // Returns the arguments of the call that it answers.
  static List yield(Client& backend, const std::string& result) {
    const Message call = backend.take();
    backend.send("[70," + std::to_string(call.request) + ",{},[" + result + "]]");
    return call.payload.args();
  }

  static void fail_call(Client& backend) {
    backend.send("[8,68," + std::to_string(backend.take().request) +
                 R"(,{},"app.no_such_user",["who?"]])");
  }

  static LoginMethod listing(std::initializer_list<User> users) {
    LoginMethod method;
    for (const User& user : users) method.users.add(user);
    return method;
  }

  static LoginMethod dynamic() { return {.authenticator = Authenticator{"app.authenticate"}}; }

  Rig rig;
  Logins logins;
  std::string address = "192.0.2.1";
};

}  // namespace weir::wamp
