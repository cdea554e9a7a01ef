// A config file as a tree, whichever format it was written in. Each value knows where it stood.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/value.hpp"

namespace weir::broker {

struct Node {
  enum class Type : std::uint8_t { scalar, list, table };

  Type type = Type::table;
  wamp::Value scalar;
  // A table's are in the order of the file.
  std::vector<Node> items;
  // Within its table.
  std::string name;
  // For messages: zero if unknown, and the whole key, such as "listeners[0].address".
  std::size_t line = 0;
  std::string key;

  const Node* find(std::string_view item_name) const;
  // Appends an empty table, and gives it its key.
  Node& add_item(std::string item_name, std::size_t item_line);
  wamp::Value to_value() const;
};

// The whole key of a table's item. Very long ones are cut short.
std::string key_under(std::string_view table_key, std::string_view name);

}  // namespace weir::broker
