#include "net/tls_session.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <new>

#include "net/http_text.hpp"
#include "net/tls_contexts.hpp"

namespace weir::net {
namespace {

constexpr std::size_t record_bytes = 16 << 10;
constexpr int records_per_batch = 13;

void expect_host(SSL* ssl, std::string host) {
  // An IP address is checked as one, without its zone, and is not sent as a server name. A name
  // goes without the dot that makes it absolute (RFC 6066 section 3).
  const std::string address = host.substr(0, host.find('%'));
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), address.c_str()) == 1) return;
  if (host.size() > 1 && host.ends_with('.')) host.pop_back();
  SSL_set_tlsext_host_name(ssl, host.c_str());
  SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  // Without the name, any trusted certificate would pass.
  if (SSL_set1_host(ssl, host.c_str()) != 1) throw std::bad_alloc();
}

// What failed underneath, such as the check of a signature, comes before it. Zero if there is none.
unsigned long take_protocol_error() {
  unsigned long error = ERR_get_error();
  while (error != 0 && ERR_GET_LIB(error) != ERR_LIB_SSL) error = ERR_get_error();
  ERR_clear_error();
  return error;
}

}  // namespace

// The BIO through which OpenSSL reaches a session's input and output.
struct TlsSession::Transport {
  static TlsSession& session(BIO* bio) { return *static_cast<TlsSession*>(BIO_get_data(bio)); }

  static int read(BIO* bio, char* out, std::size_t room, std::size_t* count) noexcept {
    std::string_view& input = session(bio).input_;
    BIO_clear_retry_flags(bio);
    if (input.empty()) {
      BIO_set_retry_read(bio);
      return 0;
    }
    *count = input.copy(out, room);
    input.remove_prefix(*count);
    return 1;
  }

  static int write(BIO* bio, const char* bytes, std::size_t size, std::size_t* count) noexcept {
    session(bio).ciphertext_.append({bytes, size});
    *count = size;
    return 1;
  }

  static long control(BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) noexcept {
    return command == BIO_CTRL_FLUSH ? 1 : 0;
  }

  static SSL* open(SSL_CTX* context, TlsSession& owner) {
    // Never freed, since a program's static client may hold a connection until after that.
    static const BIO_METHOD* const method = [] {
      BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "weir");
      if (made == nullptr) throw std::bad_alloc();
      BIO_meth_set_read_ex(made, read);
      BIO_meth_set_write_ex(made, write);
      BIO_meth_set_ctrl(made, control);
      return made;
    }();
    OpenSslPointer<SSL, SSL_free> ssl(SSL_new(context));
    BIO* bio = ssl ? BIO_new(method) : nullptr;
    if (bio == nullptr) throw std::bad_alloc();
    BIO_set_data(bio, &owner);
    BIO_set_init(bio, 1);
    SSL_set_bio(ssl.get(), bio, bio);
    return ssl.release();
  }
};

void TlsSession::Free::operator()(SSL* ssl) const { SSL_free(ssl); }

TlsSession::TlsSession(TlsServer& server) {
  std::unique_lock lock(server.mutex_);
  const auto contexts = server.contexts_;
  lock.unlock();
  contexts_ = contexts;
  ssl_.reset(Transport::open(contexts->all.front().get(), *this));
  SSL_set_app_data(ssl_.get(), const_cast<std::vector<SslContext>*>(&contexts->all));
  SSL_set_accept_state(ssl_.get());
}

TlsSession::TlsSession(const TlsClient& client, const std::string& host, OnHandshake on_handshake)
    : ssl_(Transport::open(client.context_->ssl.get(), *this)),
      on_handshake_(std::move(on_handshake)) {
  expect_host(ssl_.get(), host);
  SSL_connect(ssl_.get());
  ERR_clear_error();
}

TlsSession::~TlsSession() = default;

TlsSession::Decrypted TlsSession::decrypt(std::string_view ciphertext, std::span<char> plain) {
  input_ = ciphertext;
  // SSL_get_error() would take an error that other code left behind for this session's.
  ERR_clear_error();
  std::size_t size = 0;
  int error = SSL_ERROR_NONE;
  // Without read-ahead OpenSSL holds no whole record, so the end of the input is the end.
  while (error == SSL_ERROR_NONE && (!input_.empty() || SSL_pending(ssl_.get()) > 0)) {
    std::size_t count = 0;
    const int result = SSL_read_ex(ssl_.get(), plain.data() + size, plain.size() - size, &count);
    size += count;
    if (result != 1) error = SSL_get_error(ssl_.get(), result);
  }
  input_ = {};
  if (error != SSL_ERROR_NONE && error != SSL_ERROR_WANT_READ && error != SSL_ERROR_ZERO_RETURN) {
    fail();
    return {0, Status::failed};
  }
  if (!has_shaken_hands_ && (size > 0 || SSL_is_init_finished(ssl_.get()) == 1)) {
    has_shaken_hands_ = true;
    SSL_set_app_data(ssl_.get(), nullptr);
    contexts_.reset();
    report_handshake("");
  }
  return {size, error == SSL_ERROR_ZERO_RETURN ? Status::ended : Status::open};
}

void TlsSession::fail() {
  is_finished_ = true;
  const unsigned long error = take_protocol_error();
  const int reason = ERR_GET_REASON(error);
  if (reason == SSL_R_HTTP_REQUEST) {
    ciphertext_.append(closing_response(400, "weir.error.bad_request",
                                        "this port speaks TLS: use https:// or wss://"));
  }
  failure_ = ERR_reason_error_string(error);
  if (failure_ == nullptr) failure_ = "unknown TLS error";
  std::string cause = failure_;
  if (reason == SSL_R_WRONG_VERSION_NUMBER) cause = "the other side does not speak TLS";
  if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED) {
    cause = "its certificate is not accepted: ";
    cause += X509_verify_cert_error_string(SSL_get_verify_result(ssl_.get()));
  }
  report_handshake(cause);
}

void TlsSession::report_handshake(std::string_view error) {
  if (on_handshake_) std::exchange(on_handshake_, nullptr)(error);
}

// In the middle of a handshake message, a write would want to read the rest first.
bool TlsSession::is_established() const {
  return has_shaken_hands_ && SSL_in_init(ssl_.get()) == 0;
}

bool TlsSession::encrypt(flow::ByteQueue& plain, std::span<char> scratch) {
  if (!is_established()) return true;
  for (int records = 0; records < records_per_batch && !plain.empty(); ++records) {
    std::string_view record;
    plain.peek({&record, 1});
    const bool is_in_place = record.size() >= std::min(record_bytes, plain.size());
    if (!is_in_place) record = {scratch.data(), plain.take(scratch.first(record_bytes))};
    record = record.substr(0, record_bytes);
    std::size_t count = 0;
    if (SSL_write_ex(ssl_.get(), record.data(), record.size(), &count) != 1) {
      fail();
      return false;
    }
    if (is_in_place) plain.consume(count);
  }
  return true;
}

void TlsSession::finish() {
  if (std::exchange(is_finished_, true) || !is_established()) return;
  SSL_shutdown(ssl_.get());
  ERR_clear_error();
}

std::string_view TlsSession::application_protocol() const {
  const unsigned char* name = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl_.get(), &name, &size);
  return {reinterpret_cast<const char*>(name), size};
}

}  // namespace weir::net
