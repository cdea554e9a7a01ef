#include "clients/cpp/core/prover.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <initializer_list>
#include <stdexcept>

#include "clients/cpp/core/coding.hpp"
#include "clients/cpp/core/errors.hpp"
#include "net/http_text.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/login/openssl.hpp"

namespace weir::client {
namespace {

namespace crypto = wamp::crypto;

constexpr std::size_t ed25519_bytes = 32;
// The router chooses these, and must not be able to stall the client with them.
constexpr std::int64_t max_iterations = 10'000'000;
constexpr std::int64_t max_derived_bytes = 512;

using SigningKey = crypto::Owned<EVP_PKEY, EVP_PKEY_free>;

SigningKey signing_key(std::string_view seed) {
  SigningKey key(
      EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, crypto::as_bytes(seed), seed.size()));
  if (!key) throw Error(errors::invalid_argument, "OpenSSL cannot make an Ed25519 key");
  return key;
}

std::string public_key_of(std::string_view seed) {
  std::string bytes(ed25519_bytes, '\0');
  std::size_t size = bytes.size();
  if (EVP_PKEY_get_raw_public_key(signing_key(seed).get(), crypto::as_buffer(bytes), &size) != 1) {
    throw std::runtime_error("OpenSSL cannot give the public key");
  }
  return bytes;
}

std::string sign_ed25519(std::string_view seed, std::string_view bytes) {
  const SigningKey key = signing_key(seed);
  const crypto::Owned<EVP_MD_CTX, EVP_MD_CTX_free> context(EVP_MD_CTX_new());
  std::string signature(2 * ed25519_bytes, '\0');
  std::size_t size = signature.size();
  if (!context || EVP_DigestSignInit(context.get(), nullptr, nullptr, nullptr, key.get()) != 1 ||
      EVP_DigestSign(context.get(), crypto::as_buffer(signature), &size, crypto::as_bytes(bytes),
                     bytes.size()) != 1) {
    throw std::runtime_error("OpenSSL cannot sign the challenge");
  }
  return signature;
}

const std::string& challenge_text(const wamp::Dict& extra) {
  if (const std::string* text = extra["challenge"].text()) return *text;
  throw std::runtime_error("the router's CHALLENGE has no challenge");
}

wamp::Dict role_of(std::initializer_list<const char*> names) {
  wamp::Dict features;
  for (const char* name : names) features.append(name, true);
  return {{"features", std::move(features)}};
}

wamp::Dict client_roles() {
  return {
      {"publisher", role_of({"publisher_exclusion", "publisher_identification",
                             "subscriber_blackwhite_listing"})},
      {"subscriber", role_of({"pattern_based_subscription", "publisher_identification",
                              "subscription_revocation"})},
      {"caller", role_of({"call_canceling", "caller_identification", "progressive_call_results"})},
      {"callee",
       role_of({"call_canceling", "caller_identification", "pattern_based_registration",
                "progressive_call_results", "registration_revocation", "shared_registration"})}};
}

}  // namespace

Prover::Prover(Login login, bool has_certificate) : login_(std::move(login)) {
  wamp::List methods;
  wamp::Dict extra = to_options(login_.authextra);
  if (!login_.private_key.empty()) {
    key_seed_ = crypto::from_hex(net::to_lower(net::trim(login_.private_key))).value_or("");
    if (key_seed_.size() != ed25519_bytes) {
      throw Error(errors::invalid_argument, "a private key must be 64 hex digits");
    }
    methods.emplace_back("cryptosign");
    extra.set("pubkey", crypto::to_hex(public_key_of(key_seed_)));
    if (login_.channel_binding) extra.set("channel_binding", "tls-exporter");
  } else if (login_.channel_binding) {
    throw Error(errors::invalid_argument, "channel binding needs a private key");
  }
  if (!login_.secret.empty()) methods.emplace_back("wampcra");
  if (!login_.ticket.empty() || login_.token_source) methods.emplace_back("ticket");
  if (methods.empty()) {
    if (has_certificate) methods.emplace_back("tls");
    methods.emplace_back("anonymous");
  }
  greeting_ = {{"roles", client_roles()}, {"authmethods", std::move(methods)}};
  if (!login_.authid.empty()) greeting_.set("authid", login_.authid);
  if (!extra.empty()) greeting_.set("authextra", std::move(extra));
}

std::string Prover::answer(const wamp::Message& challenge, std::string_view channel_binding) {
  const std::string& method = challenge.uri;
  if (method == "ticket" && login_.token_source) login_.ticket = fetch_token();
  if (method == "ticket" && !login_.ticket.empty()) return login_.ticket;
  if (method == "wampcra" && !login_.secret.empty()) return sign_wampcra(challenge.details);
  if (method == "cryptosign" && !key_seed_.empty()) {
    return sign_cryptosign(challenge.details, channel_binding);
  }
  throw std::runtime_error("the router asks for a login by '" + method + "', which is not set up");
}

std::string Prover::sign_wampcra(const wamp::Dict& extra) const {
  std::string key = login_.secret;
  if (const std::string* salt = extra["salt"].text()) {
    const std::int64_t iterations = extra["iterations"].integer().value_or(1000);
    const std::int64_t bytes = extra["keylen"].integer().value_or(32);
    if (iterations < 1 || iterations > max_iterations || bytes < 1 || bytes > max_derived_bytes) {
      throw std::runtime_error("the router's iterations or keylen are out of range");
    }
    key = crypto::to_base64(
        crypto::pbkdf2_sha256(key, *salt, static_cast<int>(iterations), static_cast<int>(bytes)));
  }
  return crypto::to_base64(crypto::hmac_sha256(key, challenge_text(extra)));
}

std::string Prover::sign_cryptosign(const wamp::Dict& extra,
                                    std::string_view channel_binding) const {
  std::string bytes = crypto::from_hex(challenge_text(extra)).value_or("");
  if (bytes.size() != ed25519_bytes)
    throw std::runtime_error("the challenge is not 32 bytes in hex");
  if (login_.channel_binding) {
    if (channel_binding.size() != bytes.size()) {
      throw std::runtime_error("this TLS connection gives no channel binding");
    }
    std::ranges::transform(bytes, channel_binding, bytes.begin(), std::bit_xor<char>());
  }
  return crypto::to_hex(sign_ed25519(key_seed_, bytes) + bytes);
}

std::optional<Duration> Prover::token_life(flow::WallTime now) const {
  const auto parts = net::split_list(login_.ticket, '.');
  const auto json = parts.size() == 3 ? crypto::from_base64url(parts[1]) : std::nullopt;
  if (!json) return std::nullopt;
  try {
    const Value claims = Value::from_json(*json);
    const auto expiry = claims["exp"].as<double>();
    const double left = expiry - std::chrono::duration<double>(now.time_since_epoch()).count();
    const double whole = expiry - claims["iat"].as<std::optional<double>>().value_or(0);
    // The router took the token, so if it looks expired then this machine's clock is wrong.
    const double seconds = std::min({left > 0 ? left : 60, whole, 1e7});
    return Duration(seconds > 0 ? static_cast<Duration::rep>(1000 * seconds) : 0);
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace weir::client
