// Every limit by the name that users know it by.
#pragma once

#include <string>
#include <string_view>

#include "broker/config/config.hpp"

namespace weir::broker {

// Takes a count, a size such as "64MiB" or a time such as "10s", as the limit needs.
// Throws ConfigError.
void set_limit(Limits& limits, std::string_view name, std::string_view value);

// A line of NAME=VALUE for each limit, in a form that set_limit() takes.
std::string list_limits(Limits limits);

}  // namespace weir::broker
