#include "wamp/login/token_key.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>

#include <array>
#include <stdexcept>

#include "wamp/codec/format.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/login/openssl.hpp"

namespace weir::wamp {
namespace {

using crypto::as_buffer;
using crypto::as_bytes;
using crypto::Owned;
using Key = std::shared_ptr<EVP_PKEY>;
using Number = Owned<BIGNUM, BN_free>;
using EcSignature = Owned<ECDSA_SIG, ECDSA_SIG_free>;
using DigestContext = Owned<EVP_MD_CTX, EVP_MD_CTX_free>;

// RFC 7518, sections 3.2 and 3.3.
constexpr std::size_t min_secret_bytes = 32;
constexpr int min_rsa_bits = 2048;
constexpr int max_rsa_bits = 8192;
constexpr int coordinate_bytes = 32;
constexpr std::size_t point_bytes = 64;
constexpr std::size_t max_file_bytes = 1 << 20;
constexpr std::size_t max_jwks_keys = 100;

[[noreturn]] void reject(const std::string& cause) {
  ERR_clear_error();
  throw std::invalid_argument(cause);
}

std::string_view plain_text(std::string_view text) {
  if (text.size() > max_file_bytes) reject("a key file takes at most 1 MiB");
  if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) {
    reject("the file is UTF-16; save it as UTF-8");
  }
  if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
  return text;
}

Key own(EVP_PKEY* key) { return key == nullptr ? nullptr : Key(key, EVP_PKEY_free); }

// Without it, OpenSSL would ask on the terminal.
int no_passphrase(char* /*out*/, int /*size*/, int /*is_writing*/, void* /*data*/) { return -1; }

template <class T>
T* read_pem(std::string_view text, T* (*read)(BIO*, T**, pem_password_cb*, void*)) {
  const Owned<BIO, BIO_free> input(BIO_new_mem_buf(as_bytes(text), static_cast<int>(text.size())));
  T* object = input ? read(input.get(), nullptr, no_passphrase, nullptr) : nullptr;
  ERR_clear_error();
  return object;
}

Number number_of(std::string_view bytes) {
  return Number(BN_bin2bn(as_bytes(bytes), static_cast<int>(bytes.size()), nullptr));
}

std::string bytes_in(const Dict& jwk, const char* name) {
  const std::string* text = jwk[name].text();
  std::string digits = text == nullptr ? "" : *text;
  // Some providers pad, which the RFC forbids.
  std::erase(digits, '=');
  const auto bytes = crypto::from_base64url(digits);
  if (!bytes || bytes->empty()) reject("'" + std::string(name) + "' is missing or not base64url");
  return *bytes;
}

Key build_key(const char* type, OSSL_PARAM_BLD* builder) {
  const Owned<OSSL_PARAM, OSSL_PARAM_free> parameters(OSSL_PARAM_BLD_to_param(builder));
  const Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free> context(
      EVP_PKEY_CTX_new_from_name(nullptr, type, nullptr));
  EVP_PKEY* key = nullptr;
  if (!parameters || !context || EVP_PKEY_fromdata_init(context.get()) != 1 ||
      EVP_PKEY_fromdata(context.get(), &key, EVP_PKEY_PUBLIC_KEY, parameters.get()) != 1) {
    reject("its numbers are not a valid " + std::string(type) + " key");
  }
  return own(key);
}

Key rsa_key_of(const Dict& jwk) {
  const Number modulus = number_of(bytes_in(jwk, "n"));
  const Number exponent = number_of(bytes_in(jwk, "e"));
  // With an exponent of 1, every text is its own signature.
  if (BN_is_odd(exponent.get()) == 0 || BN_is_one(exponent.get()) == 1) {
    reject("'e' is not a valid RSA exponent");
  }
  const Owned<OSSL_PARAM_BLD, OSSL_PARAM_BLD_free> builder(OSSL_PARAM_BLD_new());
  OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_N, modulus.get());
  OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_E, exponent.get());
  return build_key("RSA", builder.get());
}

Key ec_key_of(const Dict& jwk) {
  std::string point = "\x04";
  for (const char* name : {"x", "y"}) {
    const std::string coordinate = bytes_in(jwk, name);
    if (coordinate.size() < coordinate_bytes) point.append(coordinate_bytes - coordinate.size(), 0);
    point += coordinate;
  }
  const Owned<OSSL_PARAM_BLD, OSSL_PARAM_BLD_free> builder(OSSL_PARAM_BLD_new());
  OSSL_PARAM_BLD_push_utf8_string(builder.get(), OSSL_PKEY_PARAM_GROUP_NAME, "P-256", 0);
  OSSL_PARAM_BLD_push_octet_string(builder.get(), OSSL_PKEY_PARAM_PUB_KEY, point.data(),
                                   point.size());
  return build_key("EC", builder.get());
}

// Empty for a key that is meant for something else.
std::string_view algorithm_of(const Dict& jwk) {
  std::string_view algorithm;
  if (jwk["kty"] == "oct") algorithm = "HS256";
  if (jwk["kty"] == "RSA") algorithm = "RS256";
  if (jwk["kty"] == "EC" && jwk["crv"] == "P-256") algorithm = "ES256";
  const bool is_for_signing = jwk["use"].is_null() || jwk["use"] == "sig";
  return is_for_signing && (jwk["alg"].is_null() || jwk["alg"] == algorithm) ? algorithm : "";
}

List keys_in(std::string_view jwks) {
  Value root;
  try {
    root = decode(Format::json, plain_text(jwks));
  } catch (const DecodeError& error) {
    reject(std::string("the JWKS is not JSON: ") + error.what());
  }
  const Dict* fields = root.dict();
  if (fields != nullptr && fields->find("kty") != nullptr) return List(1, root);
  const List* keys = fields == nullptr ? nullptr : (*fields)["keys"].list();
  if (keys == nullptr) reject("a JWKS is an object with a list named 'keys'");
  if (keys->size() > max_jwks_keys) reject("a JWKS takes at most 100 keys");
  return *keys;
}

// A token has the two numbers side by side, and OpenSSL has them in DER.
std::string der_of(std::string_view pair) {
  const EcSignature signature(ECDSA_SIG_new());
  if (!signature || pair.size() != point_bytes) return {};
  ECDSA_SIG_set0(signature.get(), number_of(pair.substr(0, coordinate_bytes)).release(),
                 number_of(pair.substr(coordinate_bytes)).release());
  std::string der(2 * point_bytes, '\0');
  unsigned char* out = as_buffer(der);
  der.resize(static_cast<std::size_t>(std::max(0, i2d_ECDSA_SIG(signature.get(), &out))));
  return der;
}

std::string pair_of(std::string_view der) {
  const unsigned char* in = as_bytes(der);
  const EcSignature signature(d2i_ECDSA_SIG(nullptr, &in, static_cast<long>(der.size())));
  if (!signature) reject("the key cannot sign");
  std::string pair(point_bytes, '\0');
  BN_bn2binpad(ECDSA_SIG_get0_r(signature.get()), as_buffer(pair), coordinate_bytes);
  BN_bn2binpad(ECDSA_SIG_get0_s(signature.get()), as_buffer(pair) + coordinate_bytes,
               coordinate_bytes);
  return pair;
}

}  // namespace

TokenKey::TokenKey(Key key, std::string id, bool can_sign)
    : id_(std::move(id)), key_(std::move(key)), can_sign_(can_sign) {
  std::array<char, 64> curve{};
  if (EVP_PKEY_is_a(key_.get(), "RSA") == 1) {
    const int bits = EVP_PKEY_get_bits(key_.get());
    if (bits < min_rsa_bits || bits > max_rsa_bits) {
      reject("the RSA key has " + std::to_string(bits) + " bits; RS256 takes 2048 to 8192");
    }
    algorithm_ = "RS256";
  } else if (EVP_PKEY_get_group_name(key_.get(), curve.data(), curve.size(), nullptr) == 1 &&
             std::string_view(curve.data()) == SN_X9_62_prime256v1) {
    algorithm_ = "ES256";
  } else {
    reject("the key is neither RSA (for RS256) nor on the curve P-256 (for ES256)");
  }
}

TokenKey TokenKey::from_secret(std::string_view secret, std::string id) {
  if (secret.size() < min_secret_bytes) {
    reject("an HS256 secret needs at least 32 bytes; `openssl rand -hex 32` makes one");
  }
  // Whoever knows a public key could otherwise sign with it.
  if (secret.find("-----BEGIN ") != std::string_view::npos) {
    reject("this is a PEM key, not an HS256 secret");
  }
  TokenKey key;
  key.id_ = std::move(id);
  key.secret_ = secret;
  return key;
}

TokenKey TokenKey::from_pem(std::string_view text, std::string id) {
  text = plain_text(text);
  if (text.find("PRIVATE KEY-----") != std::string_view::npos) {
    if (Key key = own(read_pem(text, PEM_read_bio_PrivateKey))) {
      return {std::move(key), std::move(id), true};
    }
    reject(text.find("ENCRYPTED") != std::string_view::npos
               ? "the private key has a passphrase; remove it with `openssl pkey`"
               : "the private key is damaged, or not in PEM form");
  }
  Key key = own(read_pem(text, PEM_read_bio_PUBKEY));
  if (!key) {
    const Owned<X509, X509_free> certificate(read_pem(text, PEM_read_bio_X509));
    if (certificate) key = own(X509_get_pubkey(certificate.get()));
  }
  if (!key) reject("there is no public key, private key or certificate in PEM form");
  return {std::move(key), std::move(id), false};
}

std::vector<TokenKey> TokenKey::from_jwks(std::string_view text) {
  std::vector<TokenKey> keys;
  std::size_t place = 0;
  for (const Value& entry : keys_in(text)) {
    ++place;
    try {
      const Dict* jwk = entry.dict();
      if (jwk == nullptr) reject("it is not an object");
      const std::string* kid = (*jwk)["kid"].text();
      const std::string id = kid == nullptr ? "" : *kid;
      const std::string_view algorithm = algorithm_of(*jwk);
      if (algorithm == "HS256") keys.push_back(from_secret(bytes_in(*jwk, "k"), id));
      if (algorithm == "RS256") keys.push_back({rsa_key_of(*jwk), id, false});
      if (algorithm == "ES256") keys.push_back({ec_key_of(*jwk), id, false});
    } catch (const std::invalid_argument& error) {
      reject("key " + std::to_string(place) + " of the JWKS: " + error.what());
    }
  }
  if (keys.empty()) reject("the JWKS has no signing key for HS256, RS256 or ES256");
  return keys;
}

std::string TokenKey::sign(std::string_view bytes) const {
  if (!key_) return crypto::hmac_sha256(secret_, bytes);
  if (!can_sign_) reject("a public key cannot sign; use the private key");
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key_.get()));
  std::string signature(size, '\0');
  const DigestContext context(EVP_MD_CTX_new());
  if (!context ||
      EVP_DigestSignInit(context.get(), nullptr, EVP_sha256(), nullptr, key_.get()) != 1 ||
      EVP_DigestSign(context.get(), as_buffer(signature), &size, as_bytes(bytes), bytes.size()) !=
          1) {
    reject("the key cannot sign");
  }
  signature.resize(size);
  return algorithm_ == "ES256" ? pair_of(signature) : signature;
}

bool TokenKey::verifies(std::string_view bytes, std::string_view signature) const {
  if (!key_) return crypto::are_equal(sign(bytes), signature);
  const std::string native = algorithm_ == "ES256" ? der_of(signature) : std::string(signature);
  const DigestContext context(EVP_MD_CTX_new());
  const bool is_valid =
      context &&
      EVP_DigestVerifyInit(context.get(), nullptr, EVP_sha256(), nullptr, key_.get()) == 1 &&
      EVP_DigestVerify(context.get(), as_bytes(native), native.size(), as_bytes(bytes),
                       bytes.size()) == 1;
  ERR_clear_error();
  return is_valid;
}

}  // namespace weir::wamp
