// The origins of web pages, and the patterns that a config allows them by.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace weir::broker {

// In lower case, and without brackets.
struct Authority {
  std::string host;
  std::string port;
};
// Takes HOST or HOST:PORT.
std::optional<Authority> parse_authority(std::string_view text);

struct Origin {
  std::string scheme;
  // With the scheme's usual port if none was given.
  Authority authority;
};
std::optional<Origin> parse_origin(std::string_view text);
// What a page from a file or in a sandboxed frame sends.
inline bool is_null_origin(std::string_view text) { return text == "null" || text == "file://"; }

// Checks "null", or SCHEME://HOST[:PORT] in which '*' stands for any text, and brings it into the
// form that the functions below take. Throws std::invalid_argument.
std::string origin_pattern(std::string_view text);
bool matches_origin(std::span<const std::string> patterns, std::string_view origin);
// Those without '*', as a browser writes them.
std::vector<std::string> exact_origins(std::span<const std::string> patterns);

bool matches_glob(std::string_view pattern, std::string_view text);

}  // namespace weir::broker
