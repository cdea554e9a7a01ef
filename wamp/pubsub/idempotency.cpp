#include "wamp/pubsub/idempotency.hpp"

#include <openssl/sha.h>

#include <array>

namespace weir::wamp {

std::string IdempotencyKeys::scoped(const std::string& user, const std::string& topic,
                                    const std::string& key) {
  // Long enough that keys do not collide, and short enough to need no allocation.
  constexpr std::size_t kept_bytes = 15;
  const std::string text = std::to_string(user.size()) + ' ' + user + topic + ' ' + key;
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return {digest.begin(), digest.begin() + kept_bytes};
}

std::optional<Id> IdempotencyKeys::find(const std::string& key, flow::WallTime now) {
  while (!by_age_.empty() && now - by_age_.front().time >= limits_.idempotency_window) {
    remove(*by_age_.front().key);
  }
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return std::nullopt;
  return found->second->publication;
}

void IdempotencyKeys::add(const std::string& key, Id publication, flow::WallTime time) {
  remove(key);
  auto& [kept_key, place] = *by_key_.try_emplace(key).first;
  place = by_age_.insert(by_age_.end(), {&kept_key, publication, time});
  while (by_age_.size() > limits_.idempotency_keys) remove(*by_age_.front().key);
}

void IdempotencyKeys::remove(const std::string& key) {
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return;
  by_age_.erase(found->second);
  by_key_.erase(found);
}

}  // namespace weir::wamp
