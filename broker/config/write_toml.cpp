#include <algorithm>

#include "broker/config/formats.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t line_width = 100;

// JSON's escapes are TOML's too, except that TOML forbids a bare DEL.
std::string scalar_text(const wamp::Value& value) {
  std::string text;
  for (const char letter : wamp::to_json(value)) {
    text += letter == '\x7f' ? std::string("\\u007f") : std::string(1, letter);
  }
  return text;
}

std::string key_text(const std::string& name) {
  const bool is_bare = !name.empty() && std::ranges::all_of(name, [](char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
           (letter >= '0' && letter <= '9') || letter == '_' || letter == '-';
  });
  return is_bare ? name : scalar_text(name);
}

std::string inline_text(const Node& node) {
  if (node.type == Node::Type::scalar) return scalar_text(node.scalar);
  const bool is_table = node.type == Node::Type::table;
  std::string text;
  for (const Node& item : node.items) {
    if (!text.empty()) text += ", ";
    text += (is_table ? key_text(item.name) + " = " : "") + inline_text(item);
  }
  if (!is_table) return '[' + text + ']';
  return text.empty() ? "{}" : "{ " + text + " }";
}

bool is_table(const Node& node) { return node.type == Node::Type::table; }
bool is_short(const Node& node) {
  return node.name.size() + inline_text(node).size() + 3 <= line_width;
}

// Whether it gets a [header] or [[headers]]. The top two levels of tables always do.
bool is_section(const Node& node, std::size_t depth) {
  if (is_table(node)) return depth < 2 || !is_short(node);
  return !node.items.empty() && std::ranges::all_of(node.items, is_table) &&
         (depth == 0 || !std::ranges::all_of(node.items, is_short));
}

void write_table(const Node& table, const std::string& path, std::size_t depth, bool is_list_item,
                 std::string& out) {
  std::string lines;
  for (const Node& item : table.items) {
    if (is_section(item, depth)) continue;
    lines += key_text(item.name) + " = ";
    if (item.type == Node::Type::list && !is_short(item)) {
      lines += "[\n";
      for (const Node& element : item.items) lines += "  " + inline_text(element) + ",\n";
      lines += "]\n";
    } else {
      lines += inline_text(item) + '\n';
    }
  }
  if (is_list_item) {
    out += "\n[[" + path + "]]\n";
  } else if (depth != 0 && (!lines.empty() || table.items.empty())) {
    out += "\n[" + path + "]\n";
  }
  out += lines;
  for (const Node& item : table.items) {
    if (!is_section(item, depth)) continue;
    const std::string item_path = (depth == 0 ? "" : path + '.') + key_text(item.name);
    if (is_table(item)) {
      write_table(item, item_path, depth + 1, false, out);
      continue;
    }
    for (const Node& element : item.items) write_table(element, item_path, depth + 2, true, out);
  }
}

}  // namespace

std::string to_toml(const Node& root) {
  std::string text;
  write_table(root, "", 0, false, text);
  return text;
}

}  // namespace weir::broker
