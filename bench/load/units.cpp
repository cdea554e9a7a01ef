#include "bench/load/units.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cmath>
#include <optional>
#include <utility>

#include "flow/digits.hpp"
#include "net/http_text.hpp"
#include "wamp/codec/text.hpp"

namespace weir::load {
namespace {

constexpr std::size_t longest_shown_bytes = 600;

// The number that the text starts with, and the rest in lower case.
std::optional<std::pair<double, std::string>> split_unit(std::string_view text) {
  double number = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || !std::isfinite(number)) return std::nullopt;
  return std::pair(number, net::to_lower(net::trim({rest, text.end()})));
}

[[noreturn]] void reject_value(std::string_view name, std::string_view wanted,
                               std::string_view text) {
  throw UsageError(fmt::format("{} takes {}, not '{}'", name, wanted, text));
}

}  // namespace

std::uint64_t parse_count(std::string_view name, std::string_view text, std::uint64_t least,
                          std::uint64_t most) {
  const auto count = flow::parse_number<std::uint64_t>(text);
  if (count && *count >= least && *count <= most) return *count;
  reject_value(name, fmt::format("a whole number from {} to {}", least, most), text);
}

double parse_number(std::string_view name, std::string_view text, double least, double most) {
  const auto parts = split_unit(text);
  if (parts && parts->second.empty() && parts->first >= least && parts->first <= most) {
    return parts->first;
  }
  reject_value(name, fmt::format("a number from {} to {}", least, most), text);
}

std::uint64_t parse_bytes(std::string_view name, std::string_view text, std::uint64_t least,
                          std::uint64_t most) {
  if (auto parts = split_unit(text)) {
    auto& [bytes, unit] = *parts;
    if (const std::size_t power = std::string_view("kmg").find(unit[0]); power < 3) {
      bytes *= std::pow(1024, power + 1);
      unit.erase(0, unit.substr(1, 1) == "i" ? 2 : 1);
    }
    if ((unit.empty() || unit == "b") && bytes >= least && bytes <= most) {
      return static_cast<std::uint64_t>(bytes);
    }
  }
  reject_value(
      name, fmt::format("a size such as 64k, from {} to {}", show_bytes(least), show_bytes(most)),
      text);
}

Duration parse_duration(std::string_view name, std::string_view text, Duration bare_unit) {
  const std::pair<std::string_view, double> units[] = {
      {"", to_seconds(bare_unit)}, {"us", 1e-6}, {"ms", 1e-3}, {"s", 1}, {"m", 60}, {"h", 3600}};
  const auto parts = split_unit(text);
  for (const auto& [unit, scale] : units) {
    if (!parts || parts->second != unit) continue;
    const double seconds = parts->first * scale;
    if (seconds >= 1e-6 && seconds <= 24 * 3600) return from_seconds(seconds);
  }
  reject_value(name, "a time such as 500ms or 2s, above 0 and up to 24h", text);
}

std::string show_count(double count) {
  if (count < 100 && count != std::floor(count)) return fmt::format("{:.1f}", count);
  std::string digits = fmt::format("{:.0f}", count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

std::string show_bytes(double bytes) {
  if (bytes < 1024) return fmt::format("{:.0f} B", bytes);
  const char* unit = "KMGT";
  bytes /= 1024;
  for (; bytes >= 1024 && unit[1] != '\0'; ++unit) bytes /= 1024;
  return fmt::format("{:.{}f} {}iB", bytes, bytes < 100 ? 1 : 0, *unit);
}

std::string show_duration(Duration span) {
  const double seconds = to_seconds(span);
  if (seconds < 999.5e-6) return fmt::format("{:.3g} µs", seconds * 1e6);
  if (seconds < 999.5e-3) return fmt::format("{:.3g} ms", seconds * 1e3);
  return seconds < 100 ? fmt::format("{:.3g} s", seconds) : fmt::format("{:.0f} s", seconds);
}

std::string show_percent(double fraction) { return fmt::format("{:.1f}%", 100 * fraction); }

std::string printable(std::string_view text) {
  const std::string valid = wamp::codec::repair_utf8(text.substr(0, longest_shown_bytes));
  std::string shown;
  for (std::size_t at = 0; at < valid.size(); ++at) {
    const auto byte = static_cast<unsigned char>(valid[at]);
    if (byte == 0xc2 && static_cast<unsigned char>(valid[at + 1]) < 0xa0) {
      shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(valid[++at]));
    } else if (byte < ' ' || byte == 0x7f) {
      shown += fmt::format("\\x{:02x}", byte);
    } else {
      shown += valid[at];
    }
  }
  return text.size() > longest_shown_bytes ? shown + "…" : shown;
}

}  // namespace weir::load
