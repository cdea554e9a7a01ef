#include <openssl/core_names.h>
#include <openssl/pem.h>

#include <random>

#include "tests/wamp/login/support.hpp"
#include "wamp/login/openssl.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;
using crypto::to_base64url;

class KeyPair {
 public:
  explicit KeyPair(const char* curve) : key_(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", curve)) {}
  explicit KeyPair(std::size_t bits) : key_(EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", bits)) {}

  std::string pem(bool is_private) const {
    const crypto::Owned<BIO, BIO_free> out(BIO_new(BIO_s_mem()));
    if (is_private) {
      PEM_write_bio_PrivateKey(out.get(), key_.get(), nullptr, nullptr, 0, nullptr, nullptr);
    } else {
      PEM_write_bio_PUBKEY(out.get(), key_.get());
    }
    std::string text(BIO_ctrl_pending(out.get()), '\0');
    BIO_read(out.get(), text.data(), static_cast<int>(text.size()));
    return text;
  }

  std::string number(const char* name) const {
    BIGNUM* value = nullptr;
    EVP_PKEY_get_bn_param(key_.get(), name, &value);
    std::string bytes(static_cast<std::size_t>(BN_num_bytes(value)), '\0');
    BN_bn2bin(value, crypto::as_buffer(bytes));
    BN_free(value);
    return to_base64url(bytes);
  }

 private:
  crypto::Owned<EVP_PKEY, EVP_PKEY_free> key_;
};

template <class Make>
std::string complaint(const Make& make) {
  try {
    make();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "accepted";
}

TEST(TokenKeys, AJwksVerifiesWhatItsPrivateKeysSign) {
  const KeyPair rsa(std::size_t{2048});
  const KeyPair ec("P-256");
  const List jwks{Dict{{"kty", "OKP"}}, Dict{{"kty", "RSA"}, {"use", "enc"}},
                  Dict{{"kty", "RSA"}, {"kid", "r"}, {"n", rsa.number("n")}, {"e", "AQAB"}},
                  Dict{{"kty", "EC"},
                       {"crv", "P-256"},
                       {"x", ec.number(OSSL_PKEY_PARAM_EC_PUB_X)},
                       {"y", ec.number(OSSL_PKEY_PARAM_EC_PUB_Y)}}};
  const TokenLogin login{TokenKey::from_jwks("\xef\xbb\xbf" + to_json(Dict{{"keys", jwks}}))};
  EXPECT_EQ(login.keys.size(), 2U);
  const auto accepts = [&](const KeyPair& pair, const char* id) {
    return read_token(login, make_token(TokenKey::from_pem(pair.pem(true), id), {})).has_value();
  };
  EXPECT_TRUE(accepts(rsa, "r") && accepts(rsa, "") && accepts(ec, "any"));
  EXPECT_FALSE(accepts(rsa, "other") || accepts(KeyPair("P-256"), ""));
}

TEST(TokenKeys, TheKeyDecidesTheAlgorithm) {
  const KeyPair pair("P-256");
  const TokenKey signer = TokenKey::from_pem(pair.pem(true));
  const TokenLogin login{{TokenKey::from_pem(pair.pem(false))}};
  for (const std::string algorithm : {"none", "None", "HS256", "RS256", "ES256"}) {
    const std::string body = to_base64url(to_json(Dict{{"alg", algorithm}})) + ".e30";
    for (const std::string& forged :
         {std::string(), std::string(64, '\0'), crypto::hmac_sha256(pair.pem(false), body),
          crypto::hmac_sha256("", body)}) {
      EXPECT_FALSE(read_token(login, body + '.' + to_base64url(forged))) << algorithm;
    }
    EXPECT_EQ(read_token(login, body + '.' + to_base64url(signer.sign(body))).has_value(),
              algorithm == "ES256");
  }
}

TEST(TokenKeys, NoChangedTokenIsAccepted) {
  const TokenLogin login{{TokenKey::from_secret(token_secret)}};
  const std::string token = token_of(R"({"sub":"joe","role":"user"})");
  std::seed_seq seed{1};
  std::mt19937 random(seed);
  for (int round = 0; round < 3000; ++round) {
    std::string changed = token;
    changed.replace(random() % (token.size() + 1), random() % 3, random() % 3,
                    static_cast<char>(random()));
    EXPECT_EQ(read_token(login, changed).has_value(), changed == token) << changed;
  }
}

TEST(TokenKeys, ABadKeyNamesItsCause) {
  const auto pem = [](const std::string& text) {
    return complaint([&] { TokenKey::from_pem(text); });
  };
  const auto jwks = [](const char* text) { return complaint([&] { TokenKey::from_jwks(text); }); };
  std::string windows = "\xef\xbb\xbf";
  for (const char byte : KeyPair("P-256").pem(false)) {
    windows += byte == '\n' ? "\r\n" : std::string(1, byte);
  }
  for (const auto& [said, cause] :
       TextPairs{{pem(windows), "accepted"},
                 {pem(""), "no public key"},
                 {pem("\xff\xfe-"), "UTF-16"},
                 {pem(KeyPair("P-384").pem(false)), "P-256"},
                 {pem(KeyPair(std::size_t{1024}).pem(false)), "1024 bits"},
                 {complaint([] { TokenKey::from_secret("short"); }), "32 bytes"},
                 {complaint([&] { TokenKey::from_secret(windows); }), "PEM key"},
                 {jwks("{"), "not JSON"},
                 {jwks(R"({"keys":[]})"), "no signing key"},
                 {jwks(R"({"keys":[{},{"kty":"RSA"}]})"), "key 2 of the JWKS: 'n'"},
                 {jwks(R"({"kty":"RSA","n":"AQAB","e":"AQ"})"), "exponent"},
                 {jwks(R"({"kty":"EC","crv":"P-256","x":"AQ","y":"AQ"})"), "not a valid EC key"}}) {
    EXPECT_NE(said.find(cause), std::string::npos) << said;
  }
}

class TokenTest : public LoginTest {
 protected:
  TokenTest() {
    logins.token = login;
    apply();
    rig.advance(1000s);
  }

  void apply_token() {
    logins.token = login;
    apply();
  }
  Client& bear(std::string_view claims) { return hello({}, {.ticket = token_of(claims)}); }
  static Value refresh(Client& client, const std::string& token) {
    return client.call("weir.session.refresh", to_json(List{token}));
  }

  TokenLogin login{{TokenKey::from_secret(token_secret)}};
};

TEST_F(TokenTest, TheTokenSaysWhoItsHolderIs) {
  EXPECT_EQ(outcome(with_ticket("root", token_of(R"({"sub":"joe","role":"user"})"))), "joe/user");
  EXPECT_EQ(outcome(bear(R"({"sub":42,"role":["other","guest"],"exp":1e300})")), "42/guest");
  login.role_claim = "access.roles";
  login.authid_claim = "https://id.example/name";
  login.roles = {"user"};
  login.default_role = "guest";
  apply_token();
  EXPECT_EQ(
      outcome(bear(R"({"https://id.example/name":"a","access":{"roles":["backend","user"]}})")),
      "a/user");
  EXPECT_EQ(outcome(bear(R"({"https://id.example/name":"a","role":"user"})")), "a/guest");
  EXPECT_EQ(outcome(bear(R"({"access":{"roles":"backend"}})")), denied);
}

TEST_F(TokenTest, EachBadClaimIsNamed) {
  login.issuer = "us";
  login.audiences = {"weir"};
  login.requires_expiry = true;
  apply_token();
  for (const auto& [change, cause] : TextPairs{{R"("exp":1000)", "has expired"},
                                               {R"("exp":-1e300)", "has expired"},
                                               {R"("exp":"2000")", "number of seconds"},
                                               {R"("exp":null)", "number of seconds"},
                                               {R"("nbf":1001)", "not valid yet"},
                                               {R"("iss":"them")", "issuer"},
                                               {R"("aud":["a","b"])", "audience"},
                                               {R"("aud":null)", "audience"},
                                               {R"("realm":"realm2")", "another realm"},
                                               {R"("sub":"")", "sub"},
                                               {R"("role":null)", "no role"},
                                               {R"("allow":{"kill":"*"})", "cannot grant"},
                                               {R"("allow":{"call":"a*b"})", "not a name"},
                                               {R"("allow":{"call":""})", "not a name"},
                                               {R"("allow":[])", "grants"}}) {
    const Message abort =
        bear(R"({"role":"user","iss":"us","aud":["x","weir"],"exp":2000,)" + change + "}").take();
    ASSERT_EQ(abort.uri, denied) << change;
    EXPECT_NE(abort.details["message"].text()->find(cause), std::string::npos) << change;
  }
}

TEST_F(TokenTest, GrantsAddToTheRole) {
  Client& client = bear(
      R"({"sub":"joe","role":"user","allow":{"subscribe":["a.b","news.*","x.*.z","u.{authid}"]}})");
  client.take();
  const auto subscribes = [&](const std::string& topic) {
    client.send(to_json(List{32, 1, Dict(), topic}));
    return client.take().type == Type::subscribed;
  };
  for (const char* topic : {"a.b", "news.a.b", "x.y.z", "u.joe"}) EXPECT_TRUE(subscribes(topic));
  for (const char* topic : {"a.bc", "newsy", "x.y.w", "u.ann"}) EXPECT_FALSE(subscribes(topic));
  EXPECT_EQ(client.ask(R"([16,2,{"acknowledge":true},"open.a"])"), "[17,2,0]");
}

TEST_F(TokenTest, ASessionEndsWithItsToken) {
  login.leeway = 5s;
  apply_token();
  const std::string claims = R"({"sub":"joe","role":"user","exp":1060})";
  Client& client = bear(claims);
  client.take();
  rig.advance(64999ms);
  EXPECT_EQ(outcome(client), "nothing");
  rig.advance(1ms);
  EXPECT_EQ(outcome(client), "weir.close.token_expired");
  EXPECT_EQ(outcome(bear(claims)), denied);
}

TEST_F(TokenTest, ANewerTokenExtendsTheSessionAndReplacesItsGrants) {
  Client& client = bear(R"({"sub":"joe","role":"user","exp":1060,"allow":{"subscribe":"a"}})");
  client.send(R"([32,1,{},"a"])");
  client.inbox.clear();
  for (const std::string& bad :
       {token_of(R"({"sub":"ann","role":"user","exp":2000})"),
        token_of(R"({"sub":"joe","role":"backend","exp":2000})"),
        token_of(R"({"sub":"joe","role":"user","exp":1050})"), std::string("junk")}) {
    EXPECT_TRUE(refresh(client, bad) == denied);
  }
  EXPECT_EQ(to_json(refresh(client, token_of(R"({"sub":"joe","role":"user","exp":1120})"))),
            R"({"expires":"1970-01-01T00:18:40.000Z"})");
  EXPECT_EQ(client.take().type, Type::unsubscribed);
  rig.advance(119s);
  EXPECT_EQ(outcome(client), "nothing");
  rig.advance(1s);
  EXPECT_EQ(outcome(client), "weir.close.token_expired");
  EXPECT_TRUE(refresh(start_authenticator(), token_of(R"({"role":"backend"})")) == denied);
}

TEST_F(TokenTest, ACookieCountsOnlyForTrustedPages) {
  logins.cookie_origins = {"https://app.example", "null"};
  apply();
  const std::string cookies =
      "my_weir_token=x; weir_token=\"" + token_of(R"({"sub":"joe","role":"user"})") + "\"; b=1";
  const auto from = [&](const char* origin) {
    return outcome(hello({}, {.cookies = cookies, .foreign_origin = origin}));
  };
  EXPECT_EQ(from(""), "joe/user");
  EXPECT_EQ(from("https://app.example"), "joe/user");
  EXPECT_EQ(from("https://other.example"), errors::authentication_required);
  EXPECT_EQ(from("null"), errors::authentication_required);
  EXPECT_EQ(outcome(hello({}, {.cookies = "weir_token=junk"})), denied);
}

TEST_F(TokenTest, AKnownTokenOutlastsItsNeighboursFailures) {
  const std::string claims = R"({"sub":"joe","role":"user"})";
  bear(claims);
  for (int count = 0; count < 60; ++count) hello({}, {.ticket = "junk"});
  EXPECT_EQ(outcome(hello({}, {.ticket = "junk"})), limited);
  EXPECT_EQ(outcome(bear(claims)), "joe/user");
}

TEST_F(TokenTest, RemovingAKeyEndsItsSessions) {
  const std::string claims = R"({"sub":"joe","role":"user","allow":{"subscribe":"a"}})";
  Client& client = bear(claims);
  client.send(R"([32,1,{},"a"])");
  client.inbox.clear();
  login.keys.push_back(TokenKey::from_secret(std::string(32, 'n')));
  apply_token();
  EXPECT_EQ(outcome(client), "nothing");
  login.keys.erase(login.keys.begin());
  apply_token();
  EXPECT_EQ(outcome(client), "weir.close.login_revoked");
  EXPECT_EQ(outcome(bear(claims)), denied);
}

}  // namespace
}  // namespace weir::wamp
