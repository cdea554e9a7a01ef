#include "broker/http/origins.hpp"

#include <algorithm>
#include <stdexcept>

#include "broker/log/log.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t longest_origin = 512;
constexpr auto none = std::string_view::npos;

std::string_view usual_port(std::string_view scheme) {
  if (scheme == "http" || scheme == "ws") return "80";
  return scheme == "https" || scheme == "wss" ? "443" : "";
}

std::string text_of(const Origin& origin, bool shows_usual_port) {
  const auto& [host, port] = origin.authority;
  const bool has_port = !port.empty() && (shows_usual_port || port != usual_port(origin.scheme));
  return origin.scheme + "://" + (host.find(':') == none ? host : '[' + host + ']') +
         (has_port ? ':' + port : "");
}

}  // namespace

std::optional<Authority> parse_authority(std::string_view text) {
  Authority authority;
  const std::size_t colon = text.find_last_not_of("0123456789");
  if (colon != none && text[colon] == ':') {
    authority.port = text.substr(colon + 1);
    text = text.substr(0, colon);
  }
  std::string_view letters = "abcdefghijklmnopqrstuvwxyz0123456789.-_";
  if (text.starts_with('[') && text.ends_with(']')) {
    text = text.substr(1, text.size() - 2);
    letters = "abcdef0123456789.:";
  }
  authority.host = net::to_lower(text);
  if (text.empty() || authority.host.find_first_not_of(letters) != none) return std::nullopt;
  return authority;
}

std::optional<Origin> parse_origin(std::string_view text) {
  // Some WebSocket libraries name their own URL, with a slash.
  if (text.ends_with('/')) text.remove_suffix(1);
  const std::size_t mark = text.find("://");
  if (mark == none || mark == 0 || text.size() > longest_origin) return std::nullopt;
  std::string scheme = net::to_lower(text.substr(0, mark));
  auto authority = parse_authority(text.substr(mark + 3));
  if (!authority || scheme.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789+-") != none) {
    return std::nullopt;
  }
  if (authority->port.empty()) authority->port = usual_port(scheme);
  return Origin{std::move(scheme), *std::move(authority)};
}

std::string origin_pattern(std::string_view text) {
  if (is_null_origin(text)) return "null";
  if (text.ends_with('/')) text.remove_suffix(1);
  std::string pattern = net::to_lower(text);
  const std::size_t mark = pattern.find("://");
  const std::size_t start = mark == none ? 0 : mark + 3;
  const std::size_t colon = pattern.rfind(':');
  const bool has_port = colon != none && colon >= start && pattern.find(']', colon) == none;
  if (pattern.find('*') == none) {
    if (const auto origin = parse_origin(text)) return text_of(*origin, true);
  } else if (pattern.find_first_of("/ ?#@", start) == none) {
    if (has_port || pattern.ends_with('*')) return pattern;
    if (mark != none && !pattern.starts_with('*')) {
      const std::string_view port = usual_port(pattern.substr(0, mark));
      return port.empty() ? pattern : pattern + ':' + std::string(port);
    }
  }
  throw std::invalid_argument(in_quotes(text) +
                              " is not an origin; write a scheme and a host without a path, such "
                              "as \"https://example.com\" or \"https://*.example.com\"");
}

bool matches_origin(std::span<const std::string> patterns, std::string_view origin) {
  if (is_null_origin(origin)) return std::ranges::count(patterns, "null") != 0;
  const auto parsed = parse_origin(origin);
  // "*" takes even what no browser would send, such as a bare host name.
  if (!parsed) return std::ranges::count(patterns, "*") != 0;
  const std::string text = text_of(*parsed, true);
  return std::ranges::any_of(patterns, [&](const auto& each) { return matches_glob(each, text); });
}

std::vector<std::string> exact_origins(std::span<const std::string> patterns) {
  std::vector<std::string> origins;
  for (const std::string& pattern : patterns) {
    if (const auto origin = parse_origin(pattern)) origins.push_back(text_of(*origin, false));
  }
  return origins;
}

bool matches_glob(std::string_view pattern, std::string_view text) {
  const std::size_t first = pattern.find('*');
  if (first == none) return pattern == text;
  if (!text.starts_with(pattern.substr(0, first))) return false;
  text.remove_prefix(first);
  pattern.remove_prefix(first + 1);
  for (std::size_t star = 0; (star = pattern.find('*')) != none; pattern.remove_prefix(star + 1)) {
    const std::size_t found = text.find(pattern.substr(0, star));
    if (found == none) return false;
    text.remove_prefix(found + star);
  }
  return text.ends_with(pattern);
}

}  // namespace weir::broker
