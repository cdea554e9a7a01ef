// The two ways in which a client states a stream's priority.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace weir::h2 {

using StreamId = std::int32_t;

inline constexpr int default_weight = 16;
inline constexpr int largest_weight = 256;
inline constexpr int default_urgency = 3;
inline constexpr int lowest_urgency = 7;

// A place in the tree of RFC 7540, section 5.3.
struct Dependency {
  StreamId parent = 0;
  int weight = default_weight;
  bool is_exclusive = false;
};

// The parameters of RFC 9218. Level 0 is the most urgent.
struct Urgency {
  int level = default_urgency;
  bool is_incremental = false;

  bool operator==(const Urgency&) const = default;
};

// Reads a Priority field. Parameters that are unknown or out of range are ignored, and a field that
// is no dictionary (RFC 8941) gives nothing.
std::optional<Urgency> parse_urgency(std::string_view field);

}  // namespace weir::h2
