#include "net/tls.hpp"

#include <openssl/err.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string_view>

#include "net/pem.hpp"
#include "net/tls_contexts.hpp"

namespace weir::net {
namespace {

SslContext make_context(const SSL_METHOD* method) {
  SslContext context(SSL_CTX_new(method));
  if (!context) throw std::runtime_error("cannot start TLS: " + take_tls_error());
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS);
  return context;
}

const unsigned char* as_bytes(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

[[noreturn]] void reject_file(const std::string& file) {
  throw std::runtime_error(file + ": cannot be used: " + take_tls_error());
}

// A client that offers neither protocol goes on without one, and its first bytes decide.
int choose_protocol(SSL* /*ssl*/, const unsigned char** chosen, unsigned char* chosen_size,
                    const unsigned char* offered, unsigned offered_size, void* /*data*/) {
  constexpr std::string_view ours = "\x02h2\x08http/1.1";
  const int result = SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size,
                                           as_bytes(ours), ours.size(), offered, offered_size);
  return result == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

// A certificate that has the very name wins over a wildcard.
int choose_certificate(SSL* ssl, int* /*alert*/, void* /*data*/) {
  const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  const auto* contexts = static_cast<const std::vector<SslContext>*>(SSL_get_app_data(ssl));
  if (name == nullptr || contexts == nullptr || contexts->size() == 1) return SSL_TLSEXT_ERR_OK;
  for (const unsigned flags : {X509_CHECK_FLAG_NO_WILDCARDS, 0}) {
    for (const SslContext& context : *contexts) {
      if (X509_check_host(SSL_CTX_get0_certificate(context.get()), name, 0, flags, nullptr) == 1) {
        SSL_set_SSL_CTX(ssl, context.get());
        return SSL_TLSEXT_ERR_OK;
      }
    }
  }
  return SSL_TLSEXT_ERR_OK;
}

// Each resumption earns a new ticket and checks nothing, so a client could outlive its certificate.
int end_ticket_with_certificate(SSL* ssl, void* /*data*/) {
  constexpr long day_seconds = 86'400;
  SSL_SESSION* session = SSL_get_session(ssl);
  const X509* shown = SSL_SESSION_get0_peer(session);
  if (shown == nullptr) return 1;
  int days = 0;
  int seconds = 0;
  if (ASN1_TIME_diff(&days, &seconds, nullptr, X509_get0_notAfter(shown)) != 1) return 0;
  const long left = std::max(days * day_seconds + seconds, 0L);
  SSL_SESSION_set_timeout(session, std::min(left, SSL_SESSION_get_timeout(session)));
  return 1;
}

// Each certificate of the file ends a chain, whether or not it is a root.
std::vector<X509Pointer> trust(X509_STORE* store, const std::string& file) {
  X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
  std::vector<X509Pointer> authorities = read_certificates(file);
  for (const X509Pointer& authority : authorities) {
    if (X509_STORE_add_cert(store, authority.get()) != 1) reject_file(file);
  }
  return authorities;
}

void use_certificate(SSL_CTX* ssl, const Certificate& files) {
  std::vector<X509Pointer> chain = read_certificates(files.chain_file);
  for (const std::string& file : files.more_chain_files) {
    for (X509Pointer& link : read_certificates(file)) chain.push_back(std::move(link));
  }
  const KeyPointer key = read_private_key(files.key_file);
  if (X509_check_private_key(chain.front().get(), key.get()) != 1) {
    ERR_clear_error();
    throw std::runtime_error(files.key_file + ": the key does not match the first certificate in " +
                             files.chain_file);
  }
  bool is_usable = SSL_CTX_use_certificate(ssl, chain.front().get()) == 1 &&
                   SSL_CTX_use_PrivateKey(ssl, key.get()) == 1;
  for (std::size_t i = 1; is_usable && i < chain.size(); ++i) {
    is_usable = SSL_CTX_add1_chain_cert(ssl, chain[i].get()) == 1;
  }
  if (!is_usable) reject_file(files.chain_file);
}

SslContext make_server_context(const Certificate& files) {
  SslContext context = make_context(TLS_server_method());
  SSL_CTX* ssl = context.get();
  use_certificate(ssl, files);
  // The TLS 1.2 ciphers that HTTP/2 allows (RFC 9113 section 9.2.2).
  if (SSL_CTX_set_cipher_list(ssl, "ECDHE+AESGCM:ECDHE+CHACHA20") != 1) {
    throw std::runtime_error("cannot start TLS: " + take_tls_error());
  }
  // Sessions resume by ticket, so the server keeps nothing for them.
  SSL_CTX_set_session_cache_mode(ssl, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_alpn_select_cb(ssl, choose_protocol, nullptr);
  SSL_CTX_set_tlsext_servername_callback(ssl, choose_certificate);
  return context;
}

void ask_for_certificates(SSL_CTX* ssl, const ClientAuthorities& clients) {
  if (clients.files.empty()) {
    if (clients.is_required) throw std::runtime_error("client certificates need an authority");
    return;
  }
  // A store of its own, so that these play no part in the server's chain.
  const OpenSslPointer<X509_STORE, X509_STORE_free> store(X509_STORE_new());
  if (!store) throw std::bad_alloc();
  std::string policy = clients.is_required ? "required" : "optional";
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  for (const std::string& file : clients.files) {
    for (const X509Pointer& authority : trust(store.get(), file)) {
      if (SSL_CTX_add_client_CA(ssl, authority.get()) != 1 ||
          X509_digest(authority.get(), EVP_sha256(), digest.data(), nullptr) != 1) {
        reject_file(file);
      }
      policy.append(digest.begin(), digest.end());
    }
  }
  SSL_CTX_set1_verify_cert_store(ssl, store.get());
  SSL_CTX_set_verify(
      ssl, SSL_VERIFY_PEER | (clients.is_required ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0), nullptr);
  // A resumed session is not verified again, so none resumes once the authorities have changed.
  SHA256(as_bytes(policy), policy.size(), digest.data());
  SSL_CTX_set_session_id_context(ssl, digest.data(), digest.size());
  SSL_CTX_set_session_ticket_cb(ssl, end_ticket_with_certificate, nullptr, nullptr);
}

void copy_ticket_keys(SSL_CTX* from, SSL_CTX* to) {
  std::array<unsigned char, 80> keys{};
  if (SSL_CTX_get_tlsext_ticket_keys(from, keys.data(), keys.size()) == 1) {
    SSL_CTX_set_tlsext_ticket_keys(to, keys.data(), keys.size());
  }
  OPENSSL_cleanse(keys.data(), keys.size());
}

}  // namespace

std::string take_tls_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown TLS error";
}

TlsServer::TlsServer(const std::vector<Certificate>& certificates,
                     const ClientAuthorities& clients) {
  reload(certificates, clients);
}

void TlsServer::reload(const std::vector<Certificate>& certificates,
                       const ClientAuthorities& clients) {
  if (certificates.empty()) throw std::runtime_error("TLS needs a certificate");
  auto contexts = std::make_shared<Contexts>();
  for (const Certificate& files : certificates) contexts->all.push_back(make_server_context(files));
  for (const SslContext& context : contexts->all) ask_for_certificates(context.get(), clients);
  const std::lock_guard lock(mutex_);
  if (contexts_) copy_ticket_keys(contexts_->all.front().get(), contexts->all.front().get());
  contexts_ = std::move(contexts);
}

TlsClient::TlsClient(const TlsClientOptions& options) {
  SslContext context = make_context(TLS_client_method());
  SSL_CTX* ssl = context.get();
  if (options.verifies_peer) SSL_CTX_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  if (!options.authority_file.empty()) {
    trust(SSL_CTX_get_cert_store(ssl), options.authority_file);
  } else if (options.verifies_peer) {
    SSL_CTX_set_default_verify_paths(ssl);
  }
  if (!options.certificate.chain_file.empty()) use_certificate(ssl, options.certificate);
  std::string offer;
  for (const std::string& protocol : options.protocols) {
    offer += static_cast<char>(protocol.size());
    offer += protocol;
  }
  if (SSL_CTX_set_alpn_protos(ssl, as_bytes(offer), offer.size()) != 0) {
    throw std::runtime_error("an ALPN protocol name takes 1 to 255 bytes");
  }
  context_ = std::make_shared<Context>(Context{std::move(context)});
}

}  // namespace weir::net
