// What Weir takes from Boost.Beast, which is slow to compile and so has one file to itself.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "net/http1/head.hpp"

namespace weir::net::http1 {

// Each takes a whole head, checks its syntax, and returns the cause if that is wrong.
std::optional<std::string> parse_syntax(std::string_view text, RequestHead& head);
std::optional<std::string> parse_syntax(std::string_view text, ResponseHead& head);

std::string_view reason_phrase(int status);

}  // namespace weir::net::http1
