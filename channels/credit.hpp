// How many deliveries a reader still wants.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>

namespace weir::channels {

class Credit {
 public:
  explicit Credit(std::optional<std::uint64_t> count) : count_(count.value_or(most)) {}

  bool is_left() const { return count_ > 0; }
  void spend() { --count_; }
  void add(std::uint64_t count) { count_ += std::min(count, most - count_); }

 private:
  static constexpr std::uint64_t most = std::numeric_limits<std::uint64_t>::max();

  std::uint64_t count_;
};

}  // namespace weir::channels
