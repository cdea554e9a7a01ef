// The parts of a Crossbar config, each translated to its table in weir.toml.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "broker/config/field.hpp"

namespace weir::broker::crossbar {

// Each of these makes a value that points to the place of `from`.
Node table_at(const Field& from);
Node list_at(const Field& from);
Node value_at(const Field& from, wamp::Value value);
// Text of the form "${NAME}" names an environment variable.
Node secret_at(const Field& from);
Node path_at(const Field& from);

void put(Node& table, std::string_view name, Node value);
// Gives the value the table's own place.
void put_value(Node& table, std::string_view name, wamp::Value value);
// Leaves checking it to the reader of weir.toml. Does nothing if the field is absent.
void put_copy(Node& table, std::string_view name, const Field& from);
// Does nothing for a table or list that is empty.
void put_unless_empty(Node& table, std::string_view name, Node value);

// Warns that `what` is not served, and says what to do about it.
void leave_out(const Field& field, std::string_view what, std::string_view advice);

// What a worker's transports know of it, and what they add to the top of the file.
struct Worker {
  std::vector<std::string> realms;
  // Other workers have realms too, which are out of this one's reach.
  bool has_neighbours = false;
  Node& logins;
  Node& limits;
  // Of the transport at hand: its address, with the variable that gives its port.
  std::string endpoint;
};

// Without its name. `has_trusted_role` adds the role that Crossbar has built in.
Node translate_realm(const Field& realm, bool has_trusted_role);
// Adds a table to `worker.logins`, and returns its name. `origins` may be null.
std::string translate_auth(const Field& auth, const std::string& path, const Node* origins,
                           const Worker& worker);
// Nothing for a transport that is not served.
std::optional<Node> translate_transport(const Field& transport, Worker worker);

// A `websocket`, as a transport or a path. Fills in `route`, and is false if it is not served.
bool translate_websocket(Table& websocket, const Worker& worker, Node& route);
void translate_paths(const Field& paths, const std::string& base, const Worker& worker,
                     Node& routes);
Node route_at(const Field& from, const std::string& path, bool takes_subpaths = true);

}  // namespace weir::broker::crossbar
