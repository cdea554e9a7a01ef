// The `paths` of a Crossbar web transport.
#include <algorithm>

#include "broker/crossbar/parts.hpp"
#include "broker/log/log.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker::crossbar {
namespace {

struct Unserved {
  std::string_view type;
  std::string_view what;
  std::string_view advice;
};

constexpr std::string_view behind_proxy = "serve it from a web server in front of Weir";

constexpr Unserved unserved[] = {
    {"longpoll", "long-poll (longpoll)", "use WebSocket, or /events and /publish in weir.toml"},
    {"wsgi", "wsgi applications", "run it under weir-worker as ASGI, or on a server of its own"},
    {"nodeinfo", "nodeinfo", "use /healthz in weir.toml, or the meta API"},
    {"archive", "archive paths", "unpack the archive, and use a static path"},
    {"upload", "upload paths", behind_proxy},
    {"reverseproxy", "reverseproxy paths", behind_proxy},
    {"websocket-reverseproxy", "websocket-reverseproxy paths", behind_proxy},
    {"cgi", "cgi paths", behind_proxy},
    {"resource", "a Python resource", behind_proxy},
    {"wap", "wap templates", behind_proxy},
    {"catalog", "catalog paths", behind_proxy},
    {"schemadoc", "schemadoc paths", behind_proxy},
    {"pairme", "pairme paths", behind_proxy},
    {"registerme", "registerme paths", behind_proxy},
};

Node any_origin(const Field& from) {
  Node origins = list_at(from);
  put_value(origins, "", "*");
  put_value(origins, "", "null");
  return origins;
}

// False if it is not served.
bool add_static(Table& table, Node& route) {
  if (table["package"] || table["resource"]) {
    leave_out(table.field(), "files from a Python package", "name their directory instead");
    table.ignore_rest();
    return false;
  }
  put_value(route, "type", "static");
  put(route, "directory", path_at(table.need("directory")));
  Table options(table["options"]);
  options.tolerate_unknown();
  if (const Field listing = options["enable_directory_listing"]; listing.flag() == true) {
    leave_out(listing, "directory listings", "add an index.html");
  }
  if (const auto seconds = options["cache_timeout"].integer(0)) {
    put_value(route, "cache_control", "max-age=" + std::to_string(*seconds) + ", public");
  }
  if (options["allow_cross_origin"].flag() == true)
    put(route, "origins", any_origin(table.field()));
  put_copy(route, "fallback", options["default_file"]);
  put_copy(route, "mime_types", options["mime_types"]);
  return true;
}

void append_pretty(const Node& node, const std::string& indent, std::string& out) {
  if (node.items.empty()) return wamp::encode(wamp::Format::json, node.to_value(), out);
  const bool is_table = node.type == Node::Type::table;
  const std::string deeper = indent + "   ";
  out += is_table ? '{' : '[';
  for (const Node& item : node.items) {
    out.append(&item == node.items.data() ? "\n" : ",\n").append(deeper);
    if (is_table) out.append(wamp::to_json(item.name)).append(": ");
    append_pretty(item, deeper, out);
  }
  out.append("\n").append(indent).append(is_table ? "}" : "]");
}

void add_json(Table& table, Node& route) {
  table.ignore({"value"});
  const Node* value = table.field().place().find("value");
  if (value == nullptr) table.need("value");
  Table options(table["options"]);
  std::string body;
  if (options["prettify"].flag() == true && value != nullptr) {
    append_pretty(*value, "", body);
  } else if (value != nullptr) {
    body = wamp::to_json(value->to_value());
  }
  put_value(route, "type", "json");
  put_value(route, "body", body);
  if (options["allow_cross_origin"].flag() == true)
    put(route, "origins", any_origin(table.field()));
  if (options["discourage_caching"].flag() == true) {
    put_value(route, "cache_control", "no-store, no-cache, must-revalidate, max-age=0");
  }
}

void add_signing(Table& options, Node& route) {
  // Crossbar asks for a signature only if there is a secret.
  if (const Field secret = options["secret"]) {
    put(route, "key", secret_at(options.need("key")));
    put(route, "secret", secret_at(secret));
  } else if (const Field key = options["key"]) {
    key.warn("has no effect without a secret: requests are not signed");
  }
  const Field skew = options["timestamp_delta_limit"];
  if (const auto seconds = skew.integer(0, 100'000'000)) {
    put(route, "clock_skew", value_at(skew, std::to_string(*seconds) + 's'));
  }
}

void add_bridge(Table& table, const std::string& type, const Worker& worker, Node& route) {
  put_value(route, "type", type);
  const Field realm = table.need("realm");
  if (const auto name = realm.word(); name && std::ranges::count(worker.realms, *name) == 0) {
    realm.mistake("this worker has no realm " + in_quotes(*name));
  }
  put_copy(route, "realm", realm);
  put(route, "role", value_at(table["role"], table["role"].word().value_or("anonymous")));
  put(route, "origins", any_origin(table.field()));

  Table options(type == "webhook" ? table.need("options") : table["options"]);
  options.ignore({"debug"});
  if (const Field limit = options["post_body_limit"]; limit.integer(0).value_or(0) != 0) {
    put_copy(route, "body_bytes", limit);
  }
  if (const Field addresses = options["require_ip"]; !addresses.items().empty()) {
    put_copy(route, "addresses", addresses);
  }
  put_copy(route, "require_tls", options["require_tls"]);
  if (type != "webhook") return add_signing(options, route);
  put_copy(route, "topic", options.need("topic"));
  put_copy(route, "success_response", options["success_response"]);
  put_copy(route, "error_response", options["error_response"]);
  if (const Field secret = options["github_secret"]) put(route, "github_secret", secret_at(secret));
}

// False if it is not served.
bool add_service(Table& table, const std::string& type, const Worker& worker, Node& route) {
  if (type == "websocket") return translate_websocket(table, worker, route);
  if (type == "static") return add_static(table, route);
  if (type == "json") {
    add_json(table, route);
  } else if (type == "redirect") {
    put_value(route, "type", "redirect");
    put_copy(route, "url", table.need("url"));
  } else if (type == "publisher" || type == "caller" || type == "webhook") {
    add_bridge(table, type, worker, route);
  } else {
    table.ignore_rest();
    const auto* found = std::ranges::find(unserved, type, &Unserved::type);
    if (found != std::end(unserved)) leave_out(table.field(), found->what, found->advice);
    return false;
  }
  return true;
}

std::string type_in(Table& table) {
  std::vector<std::string_view> names{"websocket", "static",  "redirect", "json", "publisher",
                                      "caller",    "webhook", "path",     "none"};
  for (const Unserved& each : unserved) names.push_back(each.type);
  return table.need("type").choice(names).value_or("none");
}

// So that a shorter path does not answer in its place.
void add_nothing(const Field& from, const std::string& path, Node& routes) {
  if (path == "/") return;
  Node route = route_at(from, path, false);
  put_value(route, "type", "nothing");
  put(routes, "", std::move(route));
}

}  // namespace

void translate_paths(const Field& paths, const std::string& base, const Worker& worker,
                     Node& routes) {
  // These are the `websocket` entries of a universal transport, which win.
  std::vector<wamp::Value> taken;
  for (const Node& route : routes.items) {
    if (base.empty() && route.find("dialect") != nullptr) taken.push_back(route.items[0].scalar);
  }
  for (const Field& field : paths.entries()) {
    const std::string& name = field.name();
    const std::string path = name == "/" ? (base.empty() ? "/" : base) : base + '/' + name;
    if (name != "/" && (name.empty() || name.find_first_of("/?#*% ") != std::string::npos)) {
      field.mistake("a path is \"/\" or one segment; nest longer ones with the type path");
      continue;
    }
    if (std::ranges::count(taken, wamp::Value(path)) != 0) {
      field.warn("a websocket has this path too, and takes all of its requests");
      continue;
    }
    Table table(field);
    table.ignore({"id"});
    const std::string type = type_in(table);
    if (type == "path") {
      const Field children = table.need("paths");
      translate_paths(children, path == "/" ? "" : path, worker, routes);
      if (children.place().find("/") == nullptr) add_nothing(field, path, routes);
    } else if (Node route = route_at(field, path); add_service(table, type, worker, route)) {
      put(routes, "", std::move(route));
    } else {
      add_nothing(field, path, routes);
    }
  }
}

}  // namespace weir::broker::crossbar
