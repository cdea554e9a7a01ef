// TLS sessions in memory, against each other and against plain OpenSSL.
#include <gtest/gtest.h>

#include <string>

#include "net/tls_session.hpp"
#include "tests/net/identity.hpp"
#include "tests/net/wire.hpp"

namespace weir::net {
namespace {

std::string take_ciphertext(TlsSession& session) {
  std::string bytes(session.ciphertext().size(), '\0');
  session.ciphertext().take(bytes);
  return bytes;
}

void feed(TlsSession& session, std::string_view ciphertext) {
  static std::string plain(64 << 10, '\0');
  session.decrypt(ciphertext, plain);
}

// Why a client refuses the server, or nothing.
std::string verdict(const Identity& shown, const Identity& trusted, const std::string& host) {
  std::string outcome = "(no verdict)";
  TlsServer certificates({shown.files()});
  TlsSession server(certificates);
  TlsSession client(*trusted.trusted().tls, host, [&](auto error) { outcome = error; });
  feed(server, take_ciphertext(client));
  feed(client, take_ciphertext(server));
  return outcome;
}

// The other side, which a test can set up as it likes.
class Foreigner {
 public:
  Foreigner(SSL_CTX* context, const Identity& identity) : ssl_(SSL_new(context)) {
    SSL_set_bio(get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_use_certificate(get(), identity.certificate.get());
    SSL_use_PrivateKey(get(), identity.key.get());
  }

  SSL* get() const { return ssl_.get(); }

  // Takes the session's output, and returns its own.
  std::string answer(TlsSession& session) {
    const std::string input = take_ciphertext(session);
    BIO_write(SSL_get_rbio(get()), input.data(), static_cast<int>(input.size()));
    for (char byte = 0; SSL_read(get(), &byte, 1) == 1;) received += byte;
    std::string output(BIO_ctrl_pending(SSL_get_wbio(get())), '\0');
    BIO_read(SSL_get_wbio(get()), output.data(), static_cast<int>(output.size()));
    return output;
  }

  std::string received;

 private:
  OpenSslPointer<SSL, SSL_free> ssl_;
};

TEST(TlsClient, TrustsACertificateThatIsNoRoot) {
  const Identity root("root");
  const Identity leaf("localhost", &root);
  EXPECT_EQ(verdict(leaf, root, "localhost"), "");
  EXPECT_EQ(verdict(leaf, leaf, "localhost"), "");
  EXPECT_PRED2(contains, verdict(leaf, Identity("localhost", &root), "localhost"), "not accepted");
}

TEST(TlsClient, NamesABadSignature) {
  const Identity root("root");
  EXPECT_EQ(verdict(Identity("localhost", &root), Identity("root"), "localhost"),
            "its certificate is not accepted: certificate signature failure");
}

TEST(TlsClient, ChecksTheHost) {
  const Identity whole("*.a.test");
  EXPECT_EQ(verdict(whole, whole, "www.a.test"), "");
  EXPECT_EQ(verdict(whole, whole, "www.a.test."), "");
  EXPECT_PRED2(contains, verdict(whole, whole, "a.test"), "hostname mismatch");
  EXPECT_PRED2(contains, verdict(whole, whole, "fe80::1%lo"), "IP address mismatch");
  const Identity part("w*.a.test");
  EXPECT_PRED2(contains, verdict(part, part, "www.a.test"), "hostname mismatch");
}

TEST(TlsClient, HoldsOutputWhileATicketIsHalfRead) {
  const Identity local("localhost");
  const SslContext context(SSL_CTX_new(TLS_server_method()));
  SSL_CTX_set_max_send_fragment(context.get(), 512);
  const auto enlarge = [](SSL* ssl, void*) {
    return SSL_SESSION_set1_ticket_appdata(SSL_get_session(ssl), std::string(900, 'x').data(), 900);
  };
  SSL_CTX_set_session_ticket_cb(context.get(), enlarge, nullptr, nullptr);
  Foreigner server(context.get(), local);
  SSL_set_accept_state(server.get());
  TlsSession client(*local.trusted().tls, "localhost", nullptr);
  feed(client, server.answer(client));

  const std::string tickets = server.answer(client);
  flow::ByteQueue plain;
  std::string scratch(16 << 10, '\0');
  bool has_waited = false;
  for (const char& byte : tickets) {
    feed(client, {&byte, 1});
    plain.append(std::string_view(&byte, 1));
    ASSERT_TRUE(client.encrypt(plain, scratch));
    has_waited |= !plain.empty();
  }
  server.answer(client);
  EXPECT_TRUE(has_waited);
  EXPECT_TRUE(server.received == tickets);
}

TEST(TlsServer, FollowsAKeyUpdate) {
  const Identity local("localhost");
  TlsServer certificates({local.files()});
  TlsSession server(certificates);
  Foreigner client(SslContext(SSL_CTX_new(TLS_client_method())).get(), local);
  SSL_set_connect_state(client.get());
  for (int flight = 0; flight < 3; ++flight) feed(server, client.answer(server));

  ASSERT_EQ(SSL_key_update(client.get(), SSL_KEY_UPDATE_REQUESTED), 1);
  SSL_write(client.get(), "up", 2);
  std::string scratch(64 << 10, '\0');
  EXPECT_EQ(server.decrypt(client.answer(server), scratch).size, 2U);
  flow::ByteQueue plain;
  plain.append(std::string_view("down"));
  ASSERT_TRUE(server.encrypt(plain, scratch));
  client.answer(server);
  EXPECT_EQ(client.received, "down");
}

TEST(TlsServer, GivesNoTicketThatOutlastsTheClientsCertificate) {
  const Identity local("localhost");
  const Identity user("user");
  TlsServer certificates({local.files()}, {.files = {user.path}, .is_required = true});
  for (const int version : {TLS1_2_VERSION, TLS1_3_VERSION}) {
    TlsSession server(certificates);
    Foreigner client(SslContext(SSL_CTX_new(TLS_client_method())).get(), user);
    SSL_set_max_proto_version(client.get(), version);
    SSL_set_connect_state(client.get());
    for (int flight = 0; flight < 3; ++flight) feed(server, client.answer(server));
    const auto seconds = SSL_SESSION_get_ticket_lifetime_hint(SSL_get_session(client.get()));
    EXPECT_GT(seconds, 3000U);
    EXPECT_LE(seconds, 3600U);
  }
}

}  // namespace
}  // namespace weir::net
