// What the channels of one realm may cost, and the policies that apply to them by name.
#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace weir::channels {

struct Limits {
  std::size_t message_bytes = 16 << 20;
  // The most that a sender may ask for as a channel's capacity.
  std::size_t channel_messages = 1'000'000;
  std::size_t channel_bytes = 64 << 20;
  // With bookkeeping. The last quarter is kept for channels that have a reader.
  std::size_t realm_bytes = 512 << 20;
  std::size_t channels = 1'000'000;
  std::size_t groups = 1'000'000;
  std::size_t inboxes = 1'000'000;
  std::size_t memberships = 4'000'000;
  std::size_t readers_per_session = 10'000;
  std::size_t channels_per_reader = 1000;
  // The channels of all readers of the realm, added up.
  std::size_t reader_channels = 1'000'000;
  // How long an inbox keeps its memberships without a reader.
  std::chrono::milliseconds inbox_grace = std::chrono::seconds(30);
};

// Each value is both the default and the most that a sender may ask for.
struct Policy {
  // A glob over the name without its prefix.
  std::string pattern;
  std::optional<std::size_t> capacity;
  std::optional<std::size_t> capacity_bytes;
  std::optional<std::chrono::milliseconds> expiry;
};

struct Settings {
  Limits limits;
  // The first that matches applies.
  std::vector<Policy> policies;
  std::size_t capacity = 100;
  std::chrono::milliseconds expiry = std::chrono::seconds(60);
  std::chrono::milliseconds group_expiry = std::chrono::hours(24);
  std::chrono::milliseconds dead_letter_expiry = std::chrono::hours(24);
};

}  // namespace weir::channels
