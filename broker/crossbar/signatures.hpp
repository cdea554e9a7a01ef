// The signatures of Crossbar's HTTP bridge, and the memory that refuses a repeated one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <tuple>

#include "broker/config/config.hpp"
#include "broker/http/target.hpp"
#include "flow/clock.hpp"

namespace weir::broker::crossbar {

// For all routes and loops, since a signature does not cover the path.
class SeenSignatures {
 public:
  // Throws HttpError for a repeat, and when `limit` others cannot be forgotten yet. One that never
  // expires makes way for newer ones instead.
  void remember(std::string signature, flow::WallTime expiry, flow::WallTime now,
                std::size_t limit);

 private:
  std::mutex mutex_;
  std::set<std::string> all_;
  // By expiry and then by arrival.
  std::set<std::tuple<flow::WallTime, std::uint64_t, const std::string*>> queue_;
  std::uint64_t arrivals_ = 0;
};

// What the query of a signed request claims. Everything here throws HttpError.
class Signature {
 public:
  explicit Signature(const Query& query);

  void check(const BridgeConfig& bridge, std::string_view body, flow::WallTime now,
             SeenSignatures& seen, std::size_t limit) const;

 private:
  std::string key_;
  // The key, timestamp, seq and nonce, as they are signed.
  std::string head_;
  std::string signature_;
  flow::WallTime time_;
};

// Whether `header` is the X-Hub-Signature of the body.
bool is_github_signature(std::string_view header, std::string_view secret, std::string_view body);

}  // namespace weir::broker::crossbar
