// The priorities and preloads that are configured for paths.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "broker/config/config.hpp"
#include "net/http.hpp"

namespace weir::broker {

// From the longest rule that covers the path, and of equal ones the last. Null if there is none.
const net::Priority* priority_of(std::span<const PriorityRule> rules, std::string_view path);

// Returns the Link header for the response, which may be empty. With `sends_ahead`, it first
// pushes the targets, or names them in a 103 to a client that takes no push.
std::string start_preloads(std::span<const PreloadRule> rules, std::string_view path,
                           net::Exchange& exchange, bool sends_ahead);

}  // namespace weir::broker
