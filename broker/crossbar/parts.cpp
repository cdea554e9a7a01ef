#include "broker/crossbar/parts.hpp"

namespace weir::broker::crossbar {
namespace {

Node node_at(const Node& place, Node::Type type, wamp::Value scalar = {}) {
  return {.type = type, .scalar = std::move(scalar), .line = place.line, .key = place.key};
}

// TOML has no null.
void drop_nulls(Node& node) {
  std::erase_if(node.items, [](const Node& item) {
    return item.type == Node::Type::scalar && item.scalar.is_null();
  });
  for (Node& item : node.items) drop_nulls(item);
}

}  // namespace

Node table_at(const Field& from) { return node_at(from.place(), Node::Type::table); }
Node list_at(const Field& from) { return node_at(from.place(), Node::Type::list); }

Node value_at(const Field& from, wamp::Value value) {
  return node_at(from.place(), Node::Type::scalar, std::move(value));
}

Node secret_at(const Field& from) {
  const std::string text = from.text().value_or("");
  if (!text.starts_with("${") || !text.ends_with('}')) return value_at(from, text);
  Node source = table_at(from);
  put_value(source, "env", text.substr(2, text.size() - 3));
  return source;
}

// Absolute, so that a converted file can be kept anywhere.
Node path_at(const Field& from) { return value_at(from, from.path().value_or("")); }

void put(Node& table, std::string_view name, Node value) {
  value.name = name;
  table.items.push_back(std::move(value));
}

void put_value(Node& table, std::string_view name, wamp::Value value) {
  put(table, name, node_at(table, Node::Type::scalar, std::move(value)));
}

void put_copy(Node& table, std::string_view name, const Field& from) {
  if (!from) return;
  Node copy = from.place();
  drop_nulls(copy);
  put(table, name, std::move(copy));
}

void put_unless_empty(Node& table, std::string_view name, Node value) {
  if (!value.items.empty()) put(table, name, std::move(value));
}

void leave_out(const Field& field, std::string_view what, std::string_view advice) {
  field.warn("Weir does not serve " + std::string(what) + "; " + std::string(advice));
}

Node route_at(const Field& from, const std::string& path, bool takes_subpaths) {
  Node route = table_at(from);
  put_value(route, "path", path);
  if (takes_subpaths) put_value(route, "dialect", "crossbar");
  return route;
}

}  // namespace weir::broker::crossbar
