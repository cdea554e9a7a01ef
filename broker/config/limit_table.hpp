// Every limit by the name that users know it by.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "broker/config/config.hpp"

namespace weir::broker {

// Takes a count, a size such as "64MiB" or a time such as "10s", as the limit needs.
// Throws ConfigError.
void set_limit(Limits& limits, std::string_view name, std::string_view value);

// The same for a value from a config file, where a time needs its unit.
void set_limit_from(Limits& limits, std::string_view name, const wamp::Value& value);
std::size_t parse_size(const wamp::Value& value);
std::chrono::milliseconds parse_time(const wamp::Value& value);

std::vector<std::string_view> limit_names();
// A line of NAME=VALUE for each limit, in a form that set_limit() takes.
std::string list_limits(Limits limits);

}  // namespace weir::broker
