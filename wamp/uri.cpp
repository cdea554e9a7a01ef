#include "wamp/uri.hpp"

#include <array>

#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

constexpr std::array<std::string_view, 3> match_names{"exact", "prefix", "wildcard"};

bool is_forbidden(char letter) {
  return letter == ' ' || letter == '#' || (letter >= '\t' && letter <= '\r');
}

bool matches_wildcard(std::string_view pattern, std::string_view uri) {
  for (;;) {
    const std::size_t pattern_dot = pattern.find('.');
    const std::size_t uri_dot = uri.find('.');
    const std::string_view part = pattern.substr(0, pattern_dot);
    if (!part.empty() && part != uri.substr(0, uri_dot)) return false;
    if (pattern_dot == std::string_view::npos || uri_dot == std::string_view::npos) {
      return pattern_dot == std::string_view::npos && uri_dot == std::string_view::npos;
    }
    pattern.remove_prefix(pattern_dot + 1);
    uri.remove_prefix(uri_dot + 1);
  }
}

}  // namespace

std::string_view name_of(Match match) { return match_names[static_cast<std::size_t>(match)]; }

std::optional<Match> match_named(std::string_view name) {
  for (std::size_t i = 0; i < match_names.size(); ++i) {
    if (match_names[i] == name) return static_cast<Match>(i);
  }
  return std::nullopt;
}

bool is_valid_uri(std::string_view uri, Match match) {
  char previous = '.';
  for (const char letter : uri) {
    if (is_forbidden(letter)) return false;
    if (letter == '.' && previous == '.' && match != Match::wildcard) return false;
    previous = letter;
  }
  return previous != '.' || match != Match::exact;
}

void check_uri(std::string_view uri, Match match, std::size_t limit_bytes) {
  limit_bytes = longest_uri(limit_bytes);
  if (uri.size() > limit_bytes) {
    throw Refusal(errors::invalid_uri,
                  "a URI may have " + std::to_string(limit_bytes) + " bytes at most");
  }
  if (!is_valid_uri(uri, match)) {
    throw Refusal(errors::invalid_uri,
                  quoted(uri) + " is not a URI: it has whitespace, a '#' or an empty component");
  }
}

bool matches(std::string_view pattern, Match match, std::string_view uri) {
  if (match == Match::wildcard) return matches_wildcard(pattern, uri);
  return match == Match::prefix ? uri.starts_with(pattern) : uri == pattern;
}

std::string_view stem_of(std::string_view pattern, Match match) {
  if (match != Match::wildcard) return pattern;
  if (pattern.starts_with('.')) return {};
  const std::size_t hole = pattern.find("..");
  return hole == std::string_view::npos ? pattern : pattern.substr(0, hole + 1);
}

// FNV-1a.
std::uint64_t fingerprint(std::string_view uri, Match match) {
  std::uint64_t hash = 0xcbf2'9ce4'8422'2325 + (static_cast<std::uint64_t>(match) << 32U);
  for (const char letter : uri)
    hash = (hash ^ static_cast<unsigned char>(letter)) * 0x100'0000'01b3;
  return hash;
}

std::string quoted(std::string_view text) {
  std::size_t size = 200;
  if (text.size() <= size) return '\'' + std::string(text) + '\'';
  // Never cut inside a UTF-8 sequence.
  while (size > 0 && (static_cast<unsigned char>(text[size]) & 0xc0) == 0x80) --size;
  return '\'' + std::string(text.substr(0, size)) + "...'";
}

}  // namespace weir::wamp
