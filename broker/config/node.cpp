#include "broker/config/node.hpp"

#include <algorithm>

#include "wamp/codec/text.hpp"

namespace weir::broker {

const Node* Node::find(std::string_view item_name) const {
  const auto found = std::ranges::find(items, item_name, &Node::name);
  return type != Type::table || found == items.end() ? nullptr : &*found;
}

Node& Node::add_item(std::string item_name, std::size_t item_line) {
  std::string item_key = type == Type::list ? key + '[' + std::to_string(items.size()) + ']'
                                            : key_under(key, item_name);
  return items.emplace_back(
      Node{.name = std::move(item_name), .line = item_line, .key = std::move(item_key)});
}

wamp::Value Node::to_value() const {
  if (type == Type::scalar) return scalar;
  if (type == Type::list) {
    wamp::List list;
    for (const Node& item : items) list.push_back(item.to_value());
    return list;
  }
  wamp::Dict dict;
  for (const Node& item : items) dict.append(item.name, item.to_value());
  return dict;
}

std::string key_under(std::string_view table_key, std::string_view name) {
  constexpr std::size_t longest = 200;
  std::string key(table_key);
  if (!key.empty()) key += '.';
  const bool is_plain = !name.empty() && name.find_first_of(". \"") == std::string_view::npos;
  key += is_plain ? std::string(name) : '"' + std::string(name) + '"';
  return key.size() <= longest ? key : wamp::codec::repair_utf8(key.substr(0, longest)) + "...";
}

}  // namespace weir::broker
