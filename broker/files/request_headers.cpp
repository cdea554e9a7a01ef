#include "broker/files/request_headers.hpp"

#include <algorithm>
#include <charconv>
#include <limits>
#include <string>

#include "net/http_text.hpp"

namespace weir::broker::files {
namespace {

// In our order of preference, which breaks the client's ties.
constexpr std::array<Coding, 3> codings{{{"br", ".br"}, {"zstd", ".zst"}, {"gzip", ".gz"}}};

std::optional<std::time_t> parse_date(std::optional<std::string_view> header) {
  if (!header) return std::nullopt;
  const std::string text(*header);
  for (const char* form :
       {"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"}) {
    std::tm parts{};
    const char* end = strptime(text.c_str(), form, &parts);
    if (end != nullptr && *end == '\0') return timegm(&parts);
  }
  return std::nullopt;
}

enum class Comparison : std::uint8_t { strong, weak };

// Nothing if there is no such header. Our tags hold no comma, so splitting at commas is enough.
std::optional<bool> lists_tag(const net::Headers& headers, std::string_view name,
                              std::string_view etag, Comparison comparison) {
  if (!net::find_header(headers, name)) return std::nullopt;
  return std::ranges::any_of(net::header_items(headers, name), [&](std::string_view item) {
    if (comparison == Comparison::weak && item.starts_with("W/")) item.remove_prefix(2);
    return item == "*" || item == etag;
  });
}

// A number too large to hold is past the end of any file.
std::optional<std::uint64_t> parse_position(std::string_view digits) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
  if (digits.empty() || end != digits.end()) return std::nullopt;
  return error == std::errc() ? number : std::numeric_limits<std::uint64_t>::max();
}

// Nothing if it is malformed, and of size zero if it lies outside the file.
std::optional<Range> parse_range(std::string_view text, std::uint64_t size) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto last = parse_position(text.substr(dash + 1));
  if (dash == 0) {
    if (!last) return std::nullopt;
    return Range{size - std::min(*last, size), std::min(*last, size)};
  }
  const auto first = parse_position(text.substr(0, dash));
  const bool is_open = dash + 1 == text.size();
  if (!first || (!is_open && (!last || *last < *first))) return std::nullopt;
  if (*first >= size) return Range{};
  return Range{*first, std::min(last.value_or(size), size - 1) - *first + 1};
}

double quality_in(std::string_view parameter) {
  parameter = net::trim(parameter);
  double quality = 1;
  if (parameter.starts_with("q=") || parameter.starts_with("Q=")) {
    std::from_chars(parameter.begin() + 2, parameter.end(), quality);
  }
  return quality > 0 ? quality : 0;
}

}  // namespace

std::optional<int> failed_condition(const net::Headers& headers, const Validators& file) {
  if (const auto matches = lists_tag(headers, "if-match", file.etag, Comparison::strong)) {
    if (!*matches) return 412;
  } else if (const auto date = parse_date(net::find_header(headers, "if-unmodified-since"))) {
    if (file.modified > *date) return 412;
  }
  if (const auto matches = lists_tag(headers, "if-none-match", file.etag, Comparison::weak)) {
    if (*matches) return 304;
  } else if (const auto date = parse_date(net::find_header(headers, "if-modified-since"))) {
    if (file.modified <= *date) return 304;
  }
  return std::nullopt;
}

std::optional<std::vector<Range>> requested_ranges(const net::Headers& headers,
                                                   const Validators& file, std::uint64_t size) {
  constexpr std::string_view unit = "bytes=";
  const auto header = net::find_header(headers, "range");
  if (!header || !net::equals_ignoring_case(header->substr(0, unit.size()), unit)) {
    return std::nullopt;
  }
  const auto condition = net::find_header(headers, "if-range");
  if (condition && *condition != file.etag && parse_date(condition) != file.modified) {
    return std::nullopt;
  }
  const auto items = net::split_list(header->substr(unit.size()));
  // No Content-Range can describe a part of an empty file.
  if (items.empty() || items.size() > max_ranges || size == 0) return std::nullopt;
  std::vector<Range> ranges;
  std::uint64_t unspent = size;
  for (const std::string_view item : items) {
    const auto range = parse_range(item, size);
    // Overlapping ranges must not multiply the file.
    if (!range || range->size > unspent) return std::nullopt;
    unspent -= range->size;
    if (range->size > 0) ranges.push_back(*range);
  }
  return ranges;
}

Codings accepted_codings(const net::Headers& headers) {
  Codings accepted{};
  if (!net::find_header(headers, "accept-encoding")) return accepted;
  std::array<std::optional<double>, codings.size()> named;
  double others = 0;
  double identity = 0;
  for (const std::string_view item : net::header_items(headers, "accept-encoding")) {
    const std::size_t semicolon = item.find(';');
    const std::string name = net::to_lower(net::trim(item.substr(0, semicolon)));
    const double quality =
        semicolon == std::string_view::npos ? 1 : quality_in(item.substr(semicolon + 1));
    if (name == "*") others = quality;
    if (name == "identity") identity = quality;
    for (std::size_t i = 0; i < codings.size(); ++i) {
      if (name == codings[i].name) named[i] = quality;
    }
  }
  for (auto& quality : named) quality = quality.value_or(others);
  for (const Coding*& slot : accepted) {
    const auto best = std::ranges::max_element(named);
    if (*best <= 0 || *best < identity) break;
    slot = &codings[static_cast<std::size_t>(best - named.begin())];
    best->reset();
  }
  return accepted;
}

}  // namespace weir::broker::files
