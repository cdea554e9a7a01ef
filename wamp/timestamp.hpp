// Times as WAMP writes them.
#pragma once

#include <string>

#include "flow/clock.hpp"

namespace weir::wamp {

// RFC 3339 in UTC, with milliseconds.
std::string timestamp_of(flow::WallTime time);

}  // namespace weir::wamp
