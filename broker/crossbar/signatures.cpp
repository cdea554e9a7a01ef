#include "broker/crossbar/signatures.hpp"

#include <openssl/hmac.h>
#include <openssl/sha.h>

#include "broker/http/reply.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/timestamp.hpp"

namespace weir::broker::crossbar {
namespace {

namespace crypto = wamp::crypto;

constexpr flow::WallTime never = flow::WallTime::max();

HttpError denial(const std::string& text) { return {401, "wamp.error.not_authorized", text}; }

std::string_view need(const Query& query, const std::string& name) {
  const auto value = query.find(name);
  if (!value) throw bad_request("a signed request needs the query parameter '" + name + "'");
  return *value;
}

std::string_view need_integer(const Query& query, const std::string& name) {
  const std::string_view text = need(query, name);
  const std::string_view digits = text.substr(text.starts_with('-') ? 1 : 0);
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos) {
    throw bad_request("the query parameter '" + name + "' must be an integer");
  }
  return text;
}

}  // namespace

void SeenSignatures::remember(std::string signature, flow::WallTime expiry, flow::WallTime now,
                              std::size_t limit) {
  const std::lock_guard lock(mutex_);
  const auto forget = [this](auto entry) {
    all_.erase(all_.find(*std::get<2>(*entry)));
    queue_.erase(entry);
  };
  while (!queue_.empty() && std::get<0>(*queue_.begin()) < now) forget(queue_.begin());
  if (all_.contains(signature)) throw denial("this signed request has been received before");
  if (all_.size() >= limit) {
    const auto oldest = queue_.lower_bound({never, 0, nullptr});
    if (oldest == queue_.end()) {
      throw HttpError(503, "weir.error.limit_exceeded",
                      "too many signed requests in one time window (bridge_signatures)");
    }
    forget(oldest);
  }
  queue_.emplace(expiry, ++arrivals_, &*all_.insert(std::move(signature)).first);
}

Signature::Signature(const Query& query)
    : key_(need(query, "key")), head_(key_), signature_(need(query, "signature")) {
  const std::string_view timestamp = need(query, "timestamp");
  const auto time = wamp::parse_timestamp(std::string(timestamp));
  if (!time) throw bad_request("the timestamp must be in UTC, such as 2026-01-31T16:59:51.123Z");
  time_ = *time;
  head_.append(timestamp).append(need_integer(query, "seq")).append(need_integer(query, "nonce"));
}

void Signature::check(const BridgeConfig& bridge, std::string_view body, flow::WallTime now,
                      SeenSignatures& seen, std::size_t limit) const {
  const bool is_timed = bridge.clock_skew.count() != 0;
  if (is_timed && (time_ < now - bridge.clock_skew || time_ > now + bridge.clock_skew)) {
    throw bad_request("request expired: its timestamp is too far from the broker's clock");
  }
  std::string digest = crypto::hmac_sha256(bridge.secret, head_ + std::string(body));
  const bool is_right = crypto::are_equal(signature_, crypto::to_base64url(digest) + '=');
  if (!crypto::are_equal(key_, bridge.key) || !is_right) {
    throw denial("invalid request signature, or unknown key");
  }
  seen.remember(std::move(digest), is_timed ? time_ + bridge.clock_skew : never, now, limit);
}

bool is_github_signature(std::string_view header, std::string_view secret, std::string_view body) {
  std::string digest(SHA_DIGEST_LENGTH, '\0');
  return HMAC(EVP_sha1(), secret.data(), static_cast<int>(secret.size()), crypto::as_bytes(body),
              body.size(), crypto::as_buffer(digest), nullptr) != nullptr &&
         crypto::are_equal(header, "sha1=" + crypto::to_hex(digest));
}

}  // namespace weir::broker::crossbar
