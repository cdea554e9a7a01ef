// What is durable, where it is kept, and for how long.
#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace weir::broker {

struct StorageLimits {
  // For a prefix that has none of its own: its events in one realm, and each of its channels.
  std::size_t bytes = std::size_t{10} << 30U;
  std::chrono::milliseconds age = std::chrono::hours(7 * 24);
  std::size_t file_bytes = std::size_t{1} << 40U;

  bool operator==(const StorageLimits&) const = default;
};

struct DurablePrefix {
  std::string text;
  std::optional<std::size_t> bytes;
  std::optional<std::chrono::milliseconds> age;

  bool operator==(const DurablePrefix&) const = default;
};

struct StorageConfig {
  std::string directory = "weir-data";
  std::vector<DurablePrefix> prefixes;

  bool operator==(const StorageConfig&) const = default;
};

// A durable prefix with its retention.
struct Keeping {
  std::string prefix;
  std::size_t bytes;
  std::chrono::milliseconds age;
};

// The longest prefix first.
std::vector<Keeping> keepings_of(const StorageConfig& config, const StorageLimits& limits);
// Both are null unless the name is durable. A channel's may match with or without its `prefix:`.
const Keeping* keeping_of(const std::vector<Keeping>& keepings, std::string_view name);
const Keeping* keeping_of_channel(const std::vector<Keeping>& keepings, std::string_view channel);

}  // namespace weir::broker
