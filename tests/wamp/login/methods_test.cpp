#include <thread>

#include "tests/wamp/login/support.hpp"
#include "wamp/login/failures.hpp"
#include "wamp/login/key_deriver.hpp"
#include "wamp/login/openssl.hpp"
#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;

User ticket_user(const char* authid, const char* ticket, const char* role = "user") {
  return {.authid = authid, .role = role, .proof = ticket_proof(ticket)};
}

User cra_user(const char* authid, const char* password, const std::optional<Salting>& salting) {
  return {
      .authid = authid, .role = "user", .proof = cra_proof(password, salting), .salting = salting};
}

class Signer {
 public:
  explicit Signer(char seed)
      : key_(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr,
                                          crypto::as_bytes(std::string(32, seed)), 32)) {}

  std::string public_key() const {
    std::string bytes(32, '\0');
    std::size_t size = bytes.size();
    EVP_PKEY_get_raw_public_key(key_.get(), crypto::as_buffer(bytes), &size);
    return crypto::to_hex(bytes);
  }

  std::string sign(const std::string& bytes) const {
    const crypto::Owned<EVP_MD_CTX, EVP_MD_CTX_free> context(EVP_MD_CTX_new());
    std::string signature(64, '\0');
    std::size_t size = signature.size();
    EVP_DigestSignInit(context.get(), nullptr, nullptr, nullptr, key_.get());
    EVP_DigestSign(context.get(), crypto::as_buffer(signature), &size, crypto::as_bytes(bytes),
                   bytes.size());
    return crypto::to_hex(signature + bytes);
  }

  std::string sign_challenge(Client& client, char channel = 0) const {
    std::string bytes = crypto::from_hex(*client.take().details["challenge"].text()).value_or("");
    for (char& byte : bytes) byte = static_cast<char>(byte ^ channel);
    return sign(bytes);
  }

 private:
  crypto::Owned<EVP_PKEY, EVP_PKEY_free> key_;
};

Credentials certificate_of(const char* name, char digest) {
  return {.certificate = ClientCertificate{.sha1 = std::string(20, digest),
                                           .sha256 = std::string(32, digest),
                                           .subject = {{"cn", name}},
                                           .expiry = flow::WallTime(1h)}};
}

TEST_F(LoginTest, AnonymousClientsChooseNeitherNameNorRole) {
  apply();
  EXPECT_EQ(outcome(hello({})), "wamp.error.authentication_required");
  logins.anonymous = {.role = "guest"};
  apply();
  const std::string joined = outcome(hello({{"authid", "joe"}, {"authrole", "backend"}}));
  EXPECT_TRUE(joined.ends_with("/guest") && !joined.starts_with("joe")) << joined;
  EXPECT_EQ(outcome(offer("ticket", "joe")), "wamp.error.no_matching_auth_method");
}

TEST_F(LoginTest, TheClientsOrderChoosesTheMethod) {
  logins = {.ticket = LoginMethod(), .cra = LoginMethod(), .certificate = LoginMethod()};
  apply();
  EXPECT_EQ(hello({{"authmethods", List{"scram", "tls", "wampcra", "ticket"}}, {"authid", "x"}})
                .take()
                .uri,
            "wampcra");
}

TEST_F(LoginTest, AWrongTicketAndAnUnknownUserGetTheSameAbort) {
  logins.ticket = listing({ticket_user("joe", "secret"), ticket_user("ann", "other")});
  apply();
  EXPECT_EQ(outcome(with_ticket("joe", "secret")), "joe/user");
  const Message wrong = with_ticket("joe", "secre").take();
  EXPECT_EQ(wrong.uri, denied);
  for (const auto& [authid, ticket] : TextPairs{{"nobody", "secret"},
                                                {"joe", "other"},
                                                {"joe", ""},
                                                {"joe", std::string(70'000, 'x')}}) {
    const Message abort = with_ticket(authid, ticket).take();
    EXPECT_TRUE(abort.uri == wrong.uri && abort.details == wrong.details) << authid;
  }
}

TEST_F(LoginTest, MessagesOutOfTurnAreViolations) {
  logins.ticket = LoginMethod();
  apply();
  EXPECT_EQ(outcome(answer(connect(), "x")), errors::protocol_violation);
  for (const char* message : {R"([1,"realm1",{}])", R"([16,1,{},"open.a"])"}) {
    Client& client = offer("ticket", "joe");
    client.take();
    client.send(message);
    EXPECT_EQ(outcome(client), errors::protocol_violation);
  }
  EXPECT_EQ(outcome(offer("ticket", std::string(1025, 'x'))), errors::protocol_violation);
  Client& silent = offer("ticket", "joe");
  silent.take();
  rig.advance(10s);
  EXPECT_EQ(outcome(silent), errors::timeout);
}

TEST_F(LoginTest, BadRequestCredentialsNeverFallBackToAnonymous) {
  logins.anonymous = {.role = "guest", .authid = "anon"};
  logins.ticket = listing(
      {ticket_user("joe", "secret"), ticket_user("a", "shared"), ticket_user("b", "shared")});
  apply();
  EXPECT_EQ(outcome(hello({}, {.ticket = "secret"})), "joe/user");
  EXPECT_EQ(outcome(hello({}, {.ticket = "shared", .authid = "b"})), "b/user");
  EXPECT_EQ(outcome(hello({}, {.ticket = "shared"})), denied);
  EXPECT_EQ(outcome(hello({}, {.ticket = "wrong"})), denied);
  EXPECT_EQ(outcome(hello({}, {.ticket = ""})), denied);
  logins.takes_request_credentials = false;
  apply();
  EXPECT_EQ(outcome(hello({}, {.ticket = "secret"})), "anon/guest");
  EXPECT_EQ(outcome(with_ticket("", "secret")), denied);
}

TEST_F(LoginTest, SaltedCraSignsWithTheBase64Text) {
  const Salting salting{"salt123", 100, 16};
  EXPECT_EQ(cra_proof("secret1", salting), "prq7+YkJ1/KlW1X0YczMHw==");
  EXPECT_TRUE(is_derived_key("prq7+YkJ1/KlW1X0YczMHw==", salting));
  EXPECT_FALSE(is_derived_key("secret12", salting));
  logins.cra = listing({cra_user("peter", "secret1", salting), cra_user("joe", "plain", {})});
  apply();
  Client& peter = offer("wampcra", "peter");
  const Dict extra = peter.inbox.front().details;
  EXPECT_TRUE(extra["salt"] == "salt123" && extra["iterations"] == 100 && extra["keylen"] == 16);
  EXPECT_EQ(outcome(sign_cra(peter, "prq7+YkJ1/KlW1X0YczMHw==")), "peter/user");
  EXPECT_TRUE(dict_from(*extra["challenge"].text())["session"].unsigned_integer() ==
              peter.identity()->session);
  EXPECT_EQ(outcome(sign_cra(offer("wampcra", "joe"), "plain")), "joe/user");
  EXPECT_EQ(outcome(sign_cra(offer("wampcra", "peter"), "secret1")), denied);
}

TEST_F(LoginTest, ACraSignatureCannotBeReplayed) {
  logins.cra = listing({cra_user("joe", "plain", {})});
  apply();
  const std::string challenge = *offer("wampcra", "joe").take().details["challenge"].text();
  Client& thief = offer("wampcra", "joe");
  thief.take();
  EXPECT_EQ(outcome(answer(thief, crypto::to_base64(crypto::hmac_sha256("plain", challenge)))),
            denied);
}

TEST_F(LoginTest, AStrangerGetsAStableSaltOfTheSameKind) {
  logins.cra = listing({cra_user("joe", "pw", Salting{"00ff12ab34cd56ef", 7, 24})});
  apply();
  const auto extra_for = [&](const char* authid) {
    return offer("wampcra", authid).take().details;
  };
  const Dict fake = extra_for("bob");
  const std::string salt = *fake["salt"].text();
  EXPECT_TRUE(salt.size() == 16 && crypto::from_hex(salt) && salt != "00ff12ab34cd56ef");
  EXPECT_TRUE(fake["iterations"] == 7 && fake["keylen"] == 24);
  EXPECT_TRUE(dict_from(*fake["challenge"].text())["authrole"] == "user");
  apply();
  EXPECT_TRUE(extra_for("bob")["salt"] == salt && extra_for("eve")["salt"] != salt);
  EXPECT_EQ(outcome(sign_cra(offer("wampcra", "bob"), "")), denied);

  logins.cra->users.add(cra_user("ann", "pw", Salting{"00ff12ab34cd56ef", 7, 24}));
  apply();
  EXPECT_TRUE(extra_for("bob")["salt"] == "00ff12ab34cd56ef");
}

TEST_F(LoginTest, CryptosignTakesOnlyTheRightKeyOverTheRightBytes) {
  const Signer joe('j');
  const Signer eve('e');
  logins.cryptosign =
      listing({{.authid = "joe", .role = "user", .proof = cryptosign_proof(joe.public_key())}});
  apply();
  const auto log_in = [&](const char* authid, const Value& key, const Signer& signer) {
    Client& client = offer("cryptosign", authid, {{"pubkey", key}});
    return outcome(answer(client, signer.sign_challenge(client)));
  };
  EXPECT_EQ(log_in("joe", joe.public_key(), joe), "joe/user");
  EXPECT_EQ(log_in("", joe.public_key(), joe), "joe/user");
  EXPECT_EQ(log_in("joe", {}, joe), "joe/user");
  EXPECT_EQ(log_in("joe", joe.public_key(), eve), denied);
  EXPECT_EQ(log_in("joe", eve.public_key(), eve), denied);
  EXPECT_EQ(log_in("ann", joe.public_key(), joe), denied);
  const std::string other = joe.sign(std::string(32, 'x'));
  for (const std::string& signature : {other, other.substr(0, 128), std::string("zz")}) {
    Client& client = offer("cryptosign", "joe");
    client.take();
    EXPECT_EQ(outcome(answer(client, signature)), denied);
  }
}

TEST_F(LoginTest, ChannelBindingDefeatsARelay) {
  const Signer joe('j');
  logins.cryptosign =
      listing({{.authid = "joe", .role = "user", .proof = cryptosign_proof(joe.public_key())}});
  logins.requires_channel_binding = true;
  apply();
  const Credentials tls{.tls_unique = std::string(32, 'u'), .tls_exporter = std::string(32, 'e')};
  const auto log_in = [&](const char* binding, char channel) {
    Client& client = offer("cryptosign", "joe", {{"channel_binding", binding}}, tls);
    return outcome(answer(client, joe.sign_challenge(client, channel)));
  };
  EXPECT_EQ(log_in("tls-unique", 'u'), "joe/user");
  EXPECT_EQ(log_in("tls-exporter", 'e'), "joe/user");
  EXPECT_EQ(log_in("tls-unique", 'r'), denied);
  EXPECT_EQ(log_in("tls-unique", 0), denied);
  EXPECT_EQ(outcome(offer("cryptosign", "joe", {}, tls)), denied);
  EXPECT_EQ(outcome(offer("cryptosign", "joe", {{"channel_binding", "tls-unique"}})), denied);
}

TEST_F(LoginTest, CertificatesAreFoundByFingerprintThenNameThenAuthority) {
  logins.anonymous = {.role = "guest"};
  logins.certificate = listing(
      {{.authid = "root", .role = "backend", .proof = fingerprint_proof(std::string(64, '4'))},
       {.authid = "joe", .role = "user", .proof = common_name_proof("Joe")}});
  apply();
  EXPECT_EQ(outcome(offer("tls", "", {}, certificate_of("Joe", 'D'))), "root/backend");
  EXPECT_EQ(outcome(hello({}, certificate_of("Joe", 'x'))), "joe/user");
  EXPECT_EQ(outcome(offer("tls", "root", {}, certificate_of("Joe", 'x'))), denied);
  EXPECT_EQ(outcome(hello({}, certificate_of("Eve", 'x'))), denied);
  logins.certificate_role = "user";
  apply();
  EXPECT_EQ(outcome(hello({}, certificate_of("Eve", 'x'))), "Eve/user");
  EXPECT_EQ(outcome(hello({}, certificate_of("root", 'x'))), denied);
  Credentials foreign = certificate_of("Joe", 'x');
  foreign.foreign_origin = "https://other.example";
  EXPECT_TRUE(outcome(hello({}, foreign)).ends_with("/guest"));
  rig.advance(1h);
  EXPECT_EQ(outcome(hello({}, certificate_of("Joe", 'x'))), denied);
}

TEST_F(LoginTest, AnAuthenticatorSeesTheTicketWhileRequestsWait) {
  logins.ticket = dynamic();
  apply();
  Client& backend = start_authenticator();
  Client& client = hello({}, {.ticket = "t", .authid = "joe", .headers = {{"x-a", "1"}}});
  client.send(R"([16,7,{"acknowledge":true},"open.a"])");
  EXPECT_TRUE(client.inbox.empty());
  const List asked = yield(backend, R"({"role":"user","authid":"Joe","extra":{"a":1}})");
  ASSERT_EQ(asked.size(), 3U);
  const Dict& details = *asked[2].dict();
  EXPECT_TRUE(asked[0] == "realm1" && asked[1] == "joe" && details["ticket"] == "t");
  EXPECT_EQ(to_json((*details["transport"].dict())["http_headers_received"]), R"({"x-a":"1"})");
  EXPECT_EQ(to_json(client.inbox.front().details["authextra"]), R"({"a":1})");
  EXPECT_EQ(outcome(client), "Joe/user");
  EXPECT_EQ(client.heard(), "[17,7,0]");
}

TEST_F(LoginTest, AnAuthenticatorThatIsAbsentSlowOrSenselessDenies) {
  logins.ticket = dynamic();
  logins.ticket->authenticator->default_role = "user";
  apply();
  EXPECT_EQ(outcome(with_ticket("joe", "t")), errors::authentication_failed);
  Client& backend = start_authenticator();
  int count = 0;
  for (const char* nonsense :
       {"", "null", "true", "false", "7", "[]", "{}", R"("")", R"("user","user")", R"({"role":7})",
        R"({"error":"no"})", R"({"role":"user","authid":""})", R"({"role":"user","extra":1})"}) {
    Client& client = with_ticket("joe" + std::to_string(++count), "t");
    yield(backend, nonsense);
    EXPECT_EQ(outcome(client), denied) << nonsense;
  }
  Client& slow = with_ticket("joe", "t");
  rig.advance(5s);
  EXPECT_EQ(outcome(slow), errors::authentication_failed);
  yield(backend, R"("user")");
  EXPECT_EQ(outcome(slow), "nothing");
}

TEST_F(LoginTest, AClientThatLeavesInterruptsTheAuthenticator) {
  logins.ticket = dynamic();
  apply();
  Client& backend = start_authenticator();
  with_ticket("joe", "t").drop();
  yield(backend, R"("user")");
  EXPECT_EQ(backend.take().type, Type::interrupt);
  EXPECT_EQ(rig.realm.sessions().size(), 1U);
}

TEST_F(LoginTest, AnAuthenticatorsRefusalLooksLikeAWrongPassword) {
  logins = {.cra = dynamic(), .cryptosign = dynamic()};
  apply();
  Client& backend = start_authenticator();
  Client& peter = offer("wampcra", "peter");
  yield(backend, R"({"role":"guest","secret":"prq7+YkJ1/KlW1X0YczMHw==","salt":"salt123",
                     "iterations":100,"keylen":16})");
  Client& stranger = offer("wampcra", "bobby");
  fail_call(backend);
  const Dict real = peter.inbox.front().details;
  const Dict fake = stranger.inbox.front().details;
  EXPECT_TRUE(fake.size() == real.size() && fake["iterations"] == 100 &&
              fake["salt"].text()->size() == 7);
  EXPECT_TRUE(dict_from(*real["challenge"].text())["authrole"] ==
              dict_from(*fake["challenge"].text())["authrole"]);
  EXPECT_EQ(outcome(sign_cra(peter, "prq7+YkJ1/KlW1X0YczMHw==")), "peter/guest");
  EXPECT_EQ(outcome(sign_cra(stranger, "prq7+YkJ1/KlW1X0YczMHw==")), denied);

  const Signer eve('e');
  Client& unknown = offer("cryptosign", "eve", {{"pubkey", eve.public_key()}});
  fail_call(backend);
  EXPECT_EQ(outcome(answer(unknown, eve.sign_challenge(unknown))), denied);

  logins.cra->authenticator->passes_errors_on = true;
  apply();
  Client& told = offer("wampcra", "bob");
  fail_call(backend);
  EXPECT_EQ(outcome(told), "app.no_such_user");
}

TEST_F(LoginTest, AnAuthenticatorsPasswordIsSaltedOffTheLoop) {
  logins.cra = dynamic();
  apply();
  Client& backend = start_authenticator();
  Client& peter = offer("wampcra", "peter");
  yield(backend,
        R"({"role":"user","secret":"secret1","salt":"salt123","iterations":100,"keylen":16})");
  EXPECT_EQ(outcome(sign_cra(peter, "prq7+YkJ1/KlW1X0YczMHw==")), "nothing");
  while (peter.inbox.empty()) {
    std::this_thread::sleep_for(5ms);
    rig.advance(2ms);
  }
  EXPECT_EQ(outcome(peter), "peter/user");
}

TEST_F(LoginTest, OnlyAConnectionsOwnLoginsSendAClientToAnotherRealm) {
  User joe = ticket_user("joe", "secret");
  joe.realm = "realm2";
  logins.ticket = listing({joe});
  Settings two = settings();
  two.logins["door"] = two.realms["realm1"].logins;
  two.realms["realm2"] = settings().realms["realm1"];
  apply(two);
  EXPECT_EQ(outcome(hello({}, {.ticket = "secret"})), denied);
  EXPECT_TRUE(hello({}, {.logins = "door", .ticket = "secret"}, "").take().details["realm"] ==
              "realm2");
  EXPECT_EQ(outcome(hello({}, {.logins = "gone", .ticket = "secret"})), denied);
  logins.realms = {"realm1"};
  two.logins["door"] = std::make_shared<const Logins>(logins);
  apply(two);
  EXPECT_EQ(outcome(hello({}, {.logins = "door", .ticket = "secret"})), errors::no_such_realm);
}

TEST_F(LoginTest, FailuresLockOutOneUserAtOneAddress) {
  logins.ticket = listing({ticket_user("joe", "secret"), ticket_user("ann", "other")});
  apply();
  address = "2001:db8::1";
  for (int count = 0; count < 10; ++count) EXPECT_EQ(outcome(with_ticket("joe", "x")), denied);
  address = "2001:db8::ffff:2";
  EXPECT_EQ(outcome(with_ticket("joe", "secret")), limited);
  EXPECT_EQ(outcome(with_ticket("ann", "other")), "ann/user");
  address = "2001:db8:0:1::1";
  EXPECT_EQ(outcome(with_ticket("joe", "secret")), "joe/user");
  address = "2001:db8::1";
  rig.advance(6s);
  EXPECT_EQ(outcome(with_ticket("joe", "secret")), "joe/user");
}

TEST_F(LoginTest, GuessesSentAtOnceGainNothing) {
  logins.ticket = dynamic();
  apply();
  Client& backend = start_authenticator();
  std::vector<Client*> guesses(61);
  for (Client*& guess : guesses) guess = &hello({}, {.ticket = "guess"});
  for (int count = 0; count < 60; ++count) fail_call(backend);
  yield(backend, R"("user")");
  EXPECT_EQ(outcome(*guesses[59]), denied);
  EXPECT_EQ(outcome(*guesses[60]), limited);
  address = "::ffff:192.0.2.1";
  EXPECT_EQ(outcome(hello({}, {.ticket = "guess"})), limited);
}

TEST(KeyDeriver, RefusesAPasswordWhileAThousandWait) {
  flow::Clock clock;
  KeyDeriver deriver(clock);
  int derived = 0;
  const auto job = std::make_shared<KeyDeriver::Job>(
      KeyDeriver::Job{.password = "word",
                      .salting = {.salt = "salt", .iterations = 1},
                      .on_done = [&](const std::string&) { ++derived; }});
  for (int count = 0; count < 1000; ++count) deriver.start(job);
  EXPECT_THROW(deriver.start(job), Refusal);
  while (derived < 1000) clock.advance(1s);
  EXPECT_NO_THROW(deriver.start(job));
}

TEST_F(LoginTest, TheTableOfFailuresIsBoundedAndEmpties) {
  Failures failures(rig.router);
  for (std::size_t count = 0; count < 3 * Failures::max_entries; ++count) {
    failures.count(address, std::to_string(count));
  }
  EXPECT_LE(failures.size(), 2 * Failures::max_entries);
  EXPECT_THROW(failures.check(address, ""), Refusal);
  rig.router.clock().advance(1min);
  EXPECT_EQ(failures.size(), 0U);
}

TEST_F(LoginTest, AReloadDismissesThoseWhoseLoginChanged) {
  logins.anonymous = {.role = "guest"};
  logins.ticket = listing({ticket_user("same", "1"), ticket_user("gone", "2"),
                           ticket_user("rekeyed", "3"), ticket_user("demoted", "4")});
  logins.cra = listing({cra_user("late", "5", {})});
  apply();
  std::vector<Client*> clients{&with_ticket("same", "1"), &with_ticket("gone", "2"),
                               &with_ticket("rekeyed", "3"), &with_ticket("demoted", "4"),
                               &hello({})};
  for (Client* client : clients) ASSERT_EQ(client->take().type, Type::welcome);
  Client& late = offer("wampcra", "late");
  logins = {.ticket = listing({ticket_user("same", "1"), ticket_user("rekeyed", "new"),
                               ticket_user("demoted", "4", "guest")})};
  apply();
  for (Client* client : clients) {
    EXPECT_EQ(outcome(*client), client == clients[0] ? "nothing" : "weir.close.login_revoked");
  }
  EXPECT_EQ(outcome(sign_cra(late, "5")), denied);
}

}  // namespace
}  // namespace weir::wamp
