#include <toml++/toml.h>

#include <algorithm>

#include "broker/config/formats.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t max_key_parts = 32;
constexpr std::size_t max_depth = 64;

// Just past the string that opens at `at`.
std::size_t skip_string(std::string_view text, std::size_t at) {
  const char quote = text[at];
  const bool is_long = text.substr(at, 3) == std::string(3, quote);
  const std::string mark(is_long ? 3 : 1, quote);
  for (at += mark.size(); at < text.size(); ++at) {
    if (text.substr(at).starts_with(mark)) {
      return is_long ? std::min(text.find_first_not_of(quote, at), text.size()) : at + 1;
    }
    if (text[at] == '\\' && quote == '"') ++at;
  }
  return text.size();
}

// The library limits the depth of values, but follows the dots of a key by recursion without end.
std::optional<std::size_t> find_deep_key(std::string_view text) {
  std::size_t dots = 0;
  for (std::size_t at = 0; at < text.size();) {
    const char letter = text[at];
    if (letter == '"' || letter == '\'') {
      at = skip_string(text, at);
    } else if (letter == '#') {
      at = text.find('\n', at);
    } else {
      if (letter == '\n' || letter == '=' || letter == ',') dots = 0;
      if (letter == '.' && ++dots >= max_key_parts) return at;
      ++at;
    }
  }
  return std::nullopt;
}

void copy(const toml::node& from, Node& to, std::size_t depth, Report& report) {
  if (depth > max_depth) return report.add_mistake(to.line, to.key, "is nested too deeply");
  if (const toml::table* table = from.as_table()) {
    std::vector<std::pair<const toml::key*, const toml::node*>> entries;
    for (const auto& [key, value] : *table) entries.emplace_back(&key, &value);
    std::ranges::sort(entries, [](const auto& left, const auto& right) {
      return left.first->source().begin < right.first->source().begin;
    });
    for (const auto& [key, value] : entries) {
      copy(*value, to.add_item(std::string(key->str()), key->source().begin.line), depth + 1,
           report);
    }
  } else if (const toml::array* array = from.as_array()) {
    to.type = Node::Type::list;
    for (const toml::node& item : *array) {
      copy(item, to.add_item({}, item.source().begin.line), depth + 1, report);
    }
  } else {
    to.type = Node::Type::scalar;
    if (from.is_string()) to.scalar = from.as_string()->get();
    if (from.is_integer()) to.scalar = from.as_integer()->get();
    if (from.is_floating_point()) to.scalar = from.as_floating_point()->get();
    if (from.is_boolean()) to.scalar = from.as_boolean()->get();
    if (to.scalar.is_null()) report.add_mistake(to.line, to.key, "put a date or time in quotes");
  }
}

// The likely cause of a syntax error, from its line.
std::string_view hint_for(std::string_view text, std::size_t line) {
  for (; line > 1 && text.find('\n') != std::string_view::npos; --line) {
    text.remove_prefix(text.find('\n') + 1);
  }
  text = text.substr(0, text.find('\n'));
  const auto has = [&](std::string_view part) { return text.find(part) != std::string_view::npos; };
  if (has("\u201c") || has("\u201d") || has("\u2018")) return " (use straight quotes)";
  if (has("\u00a0")) return " (the line has a no-break space)";
  if (has("\\")) return " (write a path with backslashes in 'single quotes')";
  if (has("=") && !has("\"") && !has("'")) return " (text goes in quotes)";
  return {};
}

}  // namespace

std::optional<Node> parse_toml(std::string_view text, Report& report) {
  if (const auto at = find_deep_key(text)) {
    report.add_mistake(static_cast<std::size_t>(std::ranges::count(text.substr(0, *at), '\n')) + 1,
                       "", "not valid TOML: a key has at most 32 parts");
    return std::nullopt;
  }
  Node root;
  try {
    copy(toml::parse(text), root, 0, report);
  } catch (const toml::parse_error& error) {
    const toml::source_position place = error.source().begin;
    report.add_mistake(place.line, "",
                       "not valid TOML at column " + std::to_string(place.column) + ": " +
                           std::string(error.description()) +
                           std::string(hint_for(text, place.line)));
  }
  if (report.mistake_count() != 0) return std::nullopt;
  return root;
}

}  // namespace weir::broker
