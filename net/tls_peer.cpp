#include "net/tls_peer.hpp"

#include <openssl/err.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <string_view>

#include "net/http_text.hpp"
#include "net/tls_contexts.hpp"

namespace weir::net {
namespace {

constexpr std::size_t binding_bytes = 32;
// The year 2200. A certificate may say 9999, which the clock cannot hold.
constexpr std::time_t last_second = 7'258'118'400;

using Buffer = std::array<unsigned char, EVP_MAX_MD_SIZE>;

std::string text_of(const unsigned char* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

std::string unique_of(SSL* ssl) {
  Buffer finished{};
  // The client's Finished message, or the server's if the session was resumed.
  const std::size_t size = SSL_session_reused(ssl) == SSL_is_server(ssl)
                               ? SSL_get_finished(ssl, finished.data(), finished.size())
                               : SSL_get_peer_finished(ssl, finished.data(), finished.size());
  Buffer digest{};
  if (size == 0 || size > finished.size() ||
      SHA256(finished.data(), size, digest.data()) == nullptr) {
    return {};
  }
  return text_of(digest.data(), binding_bytes);
}

std::string exporter_of(SSL* ssl) {
  constexpr std::string_view label = "EXPORTER-Channel-Binding";
  Buffer bytes{};
  const int result = SSL_export_keying_material(ssl, bytes.data(), binding_bytes, label.data(),
                                                label.size(), bytes.data(), 0, 1);
  return text_of(bytes.data(), result == 1 ? binding_bytes : 0);
}

std::string digest_of(const X509* certificate, const EVP_MD* kind) {
  Buffer digest{};
  unsigned size = 0;
  X509_digest(certificate, kind, digest.data(), &size);
  return text_of(digest.data(), size);
}

PeerCertificate::Name name_of(const X509_NAME* name) {
  PeerCertificate::Name parts;
  for (int index = 0; index < X509_NAME_entry_count(name); ++index) {
    const X509_NAME_ENTRY* entry = X509_NAME_get_entry(name, index);
    const char* key = OBJ_nid2sn(OBJ_obj2nid(X509_NAME_ENTRY_get_object(entry)));
    unsigned char* text = nullptr;
    const int size = ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(entry));
    if (size > 0 && key != nullptr) {
      parts.emplace_back(to_lower(key), text_of(text, static_cast<std::size_t>(size)));
    }
    OPENSSL_free(text);
  }
  return parts;
}

std::string serial_of(const X509* certificate) {
  const OpenSslPointer<BIGNUM, BN_free> number(
      ASN1_INTEGER_to_BN(X509_get0_serialNumber(certificate), nullptr));
  char* hex = number ? BN_bn2hex(number.get()) : nullptr;
  std::string serial = hex == nullptr ? "" : hex;
  OPENSSL_free(hex);
  return serial;
}

flow::WallTime expiry_of(const X509* certificate) {
  std::tm time{};
  if (ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &time) != 1) return {};
  return std::chrono::system_clock::from_time_t(std::min(timegm(&time), last_second));
}

}  // namespace

std::shared_ptr<const TlsPeer> describe_peer(SSL* ssl) {
  auto peer = std::make_shared<TlsPeer>();
  if (SSL_version(ssl) >= TLS1_3_VERSION || SSL_get_extms_support(ssl) == 1) {
    peer->unique = unique_of(ssl);
    peer->exporter = exporter_of(ssl);
  }
  const X509* shown = SSL_get0_peer_certificate(ssl);
  if (shown != nullptr && SSL_get_verify_result(ssl) == X509_V_OK) {
    PeerCertificate certificate{digest_of(shown, EVP_sha1()),
                                digest_of(shown, EVP_sha256()),
                                name_of(X509_get_subject_name(shown)),
                                name_of(X509_get_issuer_name(shown)),
                                serial_of(shown),
                                expiry_of(shown)};
    if (!certificate.sha1.empty() && !certificate.sha256.empty()) {
      peer->certificate = std::move(certificate);
    }
  }
  ERR_clear_error();
  return peer;
}

}  // namespace weir::net
