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

  explicit Random(const Seed& seed) : state_{.seed = seed} {}

  std::uint64_t next();
  // From 1 to 2^53.
  Id id() { return next() % max_id + 1; }
  // Letters and digits, 5 bits in each.
  std::string token(std::size_t length);

 private:
  struct {
    Seed seed;
    std::uint64_t counter = 0;
  } state_;
  std::array<std::uint64_t, 8> block_{};
  std::size_t unused_ = 0;
};

}  // namespace weir::wamp
