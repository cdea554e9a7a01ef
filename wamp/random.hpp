// Unguessable numbers from a seed, so that a test can repeat them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "wamp/codec/message.hpp"

namespace weir::wamp {

class Random {
 public:
  using Seed = std::array<std::uint64_t, 4>;

  explicit Random(const Seed& seed) : seed_(seed) {}

  std::uint64_t next();
  // From 1 to 2^53.
  Id id() { return next() % max_id + 1; }
  // Letters and digits, 5 bits in each.
  std::string token(std::size_t length);

 private:
  void refill();

  Seed seed_;
  std::uint64_t refills_ = 0;
  std::array<std::uint64_t, 128> block_{};
  std::size_t unused_ = 0;
};

}  // namespace weir::wamp
