// Times as WAMP writes them.
#pragma once

#include <optional>
#include <string>

#include "flow/clock.hpp"

namespace weir::wamp {

// RFC 3339 in UTC, with milliseconds.
std::string timestamp_of(flow::WallTime time);
// Any RFC 3339 time. Years outside 1969 to 2200 count as those.
std::optional<flow::WallTime> parse_timestamp(const std::string& text);

}  // namespace weir::wamp
