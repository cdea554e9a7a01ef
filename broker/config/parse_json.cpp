#include <algorithm>
#include <charconv>
#include <map>

#include "broker/config/formats.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {
namespace {

constexpr wamp::Format json = wamp::Format::json;

class JsonTree {
 public:
  JsonTree(std::string_view text, Report& report) : text_(text), report_(report) {
    for (std::size_t at = 0; (at = text.find('\n', at)) != std::string_view::npos; ++at) {
      line_ends_.push_back(at);
    }
  }

  // `bytes` is a part of the text.
  void fill(Node& node, std::string_view bytes) const {
    const char first = bytes[bytes.find_first_not_of(" \t\n")];
    if (first == '{') return fill_table(node, bytes);
    if (first != '[') {
      node.type = Node::Type::scalar;
      node.scalar = wamp::decode(json, bytes);
      return;
    }
    node.type = Node::Type::list;
    for (const std::string_view item : wamp::split_list(json, bytes)) {
      fill(node.add_item({}, line_of(item)), item);
    }
  }

  // The decoder says "invalid JSON at byte N: CAUSE".
  void report_syntax(std::string_view error) const {
    const std::size_t digits = std::min(error.find_first_of("0123456789"), error.size());
    std::size_t offset = 0;
    const char* rest = std::from_chars(error.data() + digits, error.end(), offset).ptr;
    offset = std::min(offset, text_.size());
    const std::size_t line = line_of(text_.substr(offset));
    const std::size_t column = offset - (line == 1 ? 0 : line_ends_[line - 2] + 1) + 1;
    report_.add_mistake(line, "",
                        "not valid JSON at column " + std::to_string(column) +
                            std::string(rest, error.end()) + std::string(hint_at(offset)));
  }

 private:
  void fill_table(Node& node, std::string_view bytes) const {
    std::map<std::string, std::size_t> places;
    for (const auto& [name, value] : wamp::split_map(json, bytes)) {
      const auto [place, is_new] = places.try_emplace(name, node.items.size());
      Node& item = node.add_item(name, line_of(value));
      fill(item, value);
      if (is_new) continue;
      report_.add_warning(item.line, item.key, "the key is repeated, and the last one counts");
      node.items[place->second] = std::move(item);
      node.items.pop_back();
    }
  }

  std::size_t line_of(std::string_view part) const {
    const auto offset = static_cast<std::size_t>(part.data() - text_.data());
    return static_cast<std::size_t>(std::ranges::lower_bound(line_ends_, offset) -
                                    line_ends_.begin()) +
           1;
  }

  std::string_view hint_at(std::size_t offset) const {
    const std::string_view rest = text_.substr(offset);
    const std::string_view before = text_.substr(0, offset);
    if (rest.starts_with('/') || rest.starts_with('#')) return " (JSON has no comments)";
    if (rest.starts_with('\'') || rest.starts_with("\u201c"))
      return " (use straight double quotes)";
    if (rest.starts_with("\u00a0")) return " (that is a no-break space)";
    const bool is_closer = rest.starts_with('}') || rest.starts_with(']');
    if (is_closer && before.substr(0, before.find_last_not_of(" \t\n") + 1).ends_with(',')) {
      return " (no comma follows the last item)";
    }
    return {};
  }

  std::string_view text_;
  Report& report_;
  std::vector<std::size_t> line_ends_;
};

}  // namespace

std::optional<Node> parse_json(std::string_view text, Report& report) {
  const JsonTree tree(text, report);
  try {
    wamp::validate(json, text);
    Node root;
    tree.fill(root, text);
    return root;
  } catch (const wamp::DecodeError& error) {
    tree.report_syntax(error.what());
    return std::nullopt;
  }
}

}  // namespace weir::broker
