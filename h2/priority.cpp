#include "h2/priority.hpp"

#include "flow/digits.hpp"

namespace weir::h2 {
namespace {

constexpr std::string_view key_starts = "abcdefghijklmnopqrstuvwxyz*";
constexpr std::string_view key_characters = "abcdefghijklmnopqrstuvwxyz*0123456789_-.";

std::string_view take(std::string_view& text, std::size_t count) {
  const std::string_view taken = text.substr(0, count);
  text.remove_prefix(taken.size());
  return taken;
}

// Takes all up to the first of `stops` that is not inside a quoted string.
std::string_view take_until(std::string_view& text, std::string_view stops) {
  bool is_quoted = false;
  std::size_t at = 0;
  for (; at < text.size() && (is_quoted || stops.find(text[at]) == stops.npos); ++at) {
    if (text[at] == '"') is_quoted = !is_quoted;
    if (text[at] == '\\' && is_quoted) ++at;
  }
  return take(text, at);
}

int to_level(std::string_view value) {
  const int level = flow::parse_number<int>(value).value_or(-1);
  return level >= 0 && level <= lowest_urgency ? level : default_urgency;
}

}  // namespace

std::optional<Urgency> parse_urgency(std::string_view field) {
  Urgency urgency;
  while (!field.empty()) {
    std::string_view member = take_until(field, ",");
    take(field, 1);
    take(member, member.find_first_not_of(" \t"));
    member = member.substr(0, member.find_last_not_of(" \t") + 1);
    if (member.empty() || key_starts.find(member.front()) == key_starts.npos) return std::nullopt;

    const std::string_view key = take(member, member.find_first_not_of(key_characters));
    std::string_view value = "?1";
    if (member.starts_with('=')) {
      take(member, 1);
      value = take_until(member, ";");
    }
    if (value.empty() || !(member.empty() || member.starts_with(';'))) return std::nullopt;

    if (key == "u") urgency.level = to_level(value);
    if (key == "i") urgency.is_incremental = value == "?1";
  }
  return urgency;
}

}  // namespace weir::h2
