// URIs and the patterns that match them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace weir::wamp {

enum class Match : std::uint8_t { exact, prefix, wildcard };

std::string_view name_of(Match match);
std::optional<Match> match_named(std::string_view name);

// The spec's loose rule: no whitespace or '#', and empty components only in patterns.
bool is_valid_uri(std::string_view uri, Match match = Match::exact);
// What check_uri() allows of a limit. History keeps a topic's size in 16 bits.
inline std::size_t longest_uri(std::size_t limit_bytes) {
  return limit_bytes < 0xffff ? limit_bytes : 0xffff;
}
// Throws Refusal.
void check_uri(std::string_view uri, Match match, std::size_t limit_bytes);

// Under `wamp.` or `weir.`.
inline bool is_reserved(std::string_view uri) {
  return uri.starts_with('w') && (uri.starts_with("wamp.") || uri.starts_with("weir."));
}

bool matches(std::string_view pattern, Match match, std::string_view uri);

// What every URI that the pattern matches begins with.
std::string_view stem_of(std::string_view pattern, Match match);

// The same in every build and on every machine.
std::uint64_t fingerprint(std::string_view uri, Match match);

// A client's text in quotes, cut short enough for an error message.
std::string quoted(std::string_view text);

}  // namespace weir::wamp
