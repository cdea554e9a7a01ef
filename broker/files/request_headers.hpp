// What a request's headers ask of a file: conditions, ranges and codings (RFC 9110, 12 to 14).
#pragma once

#include <array>
#include <cstdint>
#include <ctime>
#include <optional>
#include <string_view>
#include <vector>

#include "net/http.hpp"

namespace weir::broker::files {

struct Validators {
  // A strong tag, with its quotes.
  std::string_view etag;
  std::time_t modified = 0;
};

// 304 or 412 if a condition stops the request.
std::optional<int> failed_condition(const net::Headers& headers, const Validators& file);

struct Range {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  bool operator==(const Range&) const = default;
};

inline constexpr std::size_t max_ranges = 64;

// Nothing means the whole file; an empty list, that no range asked for lies within it.
std::optional<std::vector<Range>> requested_ranges(const net::Headers& headers,
                                                   const Validators& file, std::uint64_t size);

struct Coding {
  std::string_view name;
  std::string_view suffix;
};

// The best first, and then nulls.
using Codings = std::array<const Coding*, 3>;
Codings accepted_codings(const net::Headers& headers);

}  // namespace weir::broker::files
