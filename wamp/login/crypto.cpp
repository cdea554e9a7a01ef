#include "wamp/login/crypto.hpp"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>

#include <algorithm>
#include <stdexcept>

#include "wamp/codec/text.hpp"
#include "wamp/login/openssl.hpp"

namespace weir::wamp::crypto {
namespace {

void require(bool has_worked) {
  if (!has_worked) throw std::runtime_error("OpenSSL cannot compute SHA-256");
}

}  // namespace

std::string sha256(std::string_view bytes) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  require(SHA256(as_bytes(bytes), bytes.size(), as_buffer(digest)) != nullptr);
  return digest;
}

std::string hmac_sha256(std::string_view key, std::string_view bytes) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  require(HMAC(EVP_sha256(), as_bytes(key), static_cast<int>(key.size()), as_bytes(bytes),
               bytes.size(), as_buffer(digest), nullptr) != nullptr);
  return digest;
}

std::string pbkdf2_sha256(std::string_view password, std::string_view salt, int iterations,
                          int key_bytes) {
  std::string key(static_cast<std::size_t>(key_bytes), '\0');
  require(PKCS5_PBKDF2_HMAC(password.data(), static_cast<int>(password.size()), as_bytes(salt),
                            static_cast<int>(salt.size()), iterations, EVP_sha256(), key_bytes,
                            as_buffer(key)) == 1);
  return key;
}

bool verifies_ed25519(std::string_view public_key, std::string_view bytes,
                      std::string_view signature) {
  const Owned<EVP_PKEY, EVP_PKEY_free> key(EVP_PKEY_new_raw_public_key(
      EVP_PKEY_ED25519, nullptr, as_bytes(public_key), public_key.size()));
  const Owned<EVP_MD_CTX, EVP_MD_CTX_free> context(EVP_MD_CTX_new());
  const bool is_valid =
      key && context &&
      EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, key.get()) == 1 &&
      EVP_DigestVerify(context.get(), as_bytes(signature), signature.size(), as_bytes(bytes),
                       bytes.size()) == 1;
  ERR_clear_error();
  return is_valid;
}

bool are_equal(std::string_view one, std::string_view other) {
  return one.size() == other.size() &&
         CRYPTO_memcmp(as_bytes(one), as_bytes(other), one.size()) == 0;
}

std::optional<std::string> from_hex(std::string_view text) {
  if (text.size() % 2 != 0) return std::nullopt;
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); at += 2) {
    const auto byte = flow::parse_number<unsigned char>(text.substr(at, 2), 16);
    if (!byte) return std::nullopt;
    bytes += static_cast<char>(*byte);
  }
  return bytes;
}

std::string to_base64(std::string_view bytes) {
  std::string text;
  codec::append_base64(bytes, text);
  return text;
}

std::string to_base64url(std::string_view bytes) {
  std::string text = to_base64(bytes);
  std::ranges::replace(text, '+', '-');
  std::ranges::replace(text, '/', '_');
  std::erase(text, '=');
  return text;
}

std::optional<std::string> from_base64url(std::string_view text) {
  std::string standard(text);
  std::ranges::replace(standard, '-', '+');
  std::ranges::replace(standard, '_', '/');
  standard.append((4 - standard.size() % 4) % 4, '=');
  if (!codec::is_base64(standard)) return std::nullopt;
  std::string bytes = codec::decode_base64(standard);
  if (to_base64url(bytes) != text) return std::nullopt;
  return bytes;
}

}  // namespace weir::wamp::crypto
