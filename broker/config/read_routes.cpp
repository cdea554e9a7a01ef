// The routes of a listener: the standard ones, moved or dropped by `paths`, and those it adds.
#include <algorithm>
#include <filesystem>
#include <set>

#include "broker/config/readers.hpp"
#include "broker/config/route_table.hpp"
#include "broker/log/log.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t max_routes = 10'000;

std::string read_route_path(const Field& field) {
  std::string path = read_url_path(field);
  while (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

std::optional<std::string> read_header_value(const Field& field) {
  auto text = field.text();
  if (text && !std::ranges::all_of(*text, [](char each) { return each >= ' ' && each < '\x7f'; })) {
    field.mistake("goes into a header, so it takes only printable ASCII");
  }
  return text;
}

void read_directory(const Field& field, RouteConfig& route) {
  assign(route.directory, field.path());
  std::error_code ignored;
  if (route.directory.empty() || std::filesystem::is_directory(route.directory, ignored)) return;
  const std::string text = "the static directory " + route.directory + " is missing";
  if (!route.is_crossbar) return field.missing(text);
  field.warn(text + ", so " + route.path + " answers 404; create it and restart, or drop the path");
  route.kind = RouteKind::nothing;
}

void read_files(Table& table, RouteConfig& route) {
  read_directory(table.need("directory"), route);
  assign(route.fallback, table["fallback"].word());
  assign(route.index, table["index"].text());
  assign(route.cache_control, read_header_value(table["cache_control"]));
  for (const Field& type : table["mime_types"].entries()) {
    route.mime_types.emplace_back(type.name(), read_header_value(type).value_or(""));
  }
}

void read_json(Table& table, RouteConfig& route) {
  const Field body = table.need("body");
  if (const auto text = body.text()) {
    route.text = *text;
    body.attempt([&] { wamp::validate(wamp::Format::json, route.text); });
  }
  assign(route.cache_control, read_header_value(table["cache_control"]));
}

void read_bridge(Table& table, RouteConfig& route) {
  BridgeConfig& bridge = route.bridge;
  assign(bridge.body_bytes, table["body_bytes"].size());
  if (route.kind == RouteKind::webhook) {
    bridge.topic = read_uri(table.need("topic"));
    assign(bridge.secret, table["github_secret"].secret());
    assign(bridge.success_text, table["success_response"].text());
    assign(bridge.error_text, table["error_response"].text());
    return;
  }
  assign(bridge.secret, table["secret"].secret());
  assign(bridge.key, (table["secret"] ? table.need("key") : table["key"]).secret());
  if (table["key"] && !table["secret"]) table["key"].mistake("needs a `secret` beside it");
  assign(bridge.clock_skew, table["clock_skew"].duration());
}

void read_session(Table& table, const Scope& scope, bool is_bridge, RouteConfig& route) {
  if (is_bridge) {
    route.realm = scope.realm_in(table.need("realm"));
    route.role = scope.role_in(table.need("role"), route.realm);
    return read_bridge(table, route);
  }
  if (route.kind == RouteKind::asgi) return;
  route.logins = read_logins_name(table["logins"], scope);
  if (route.kind != RouteKind::wamp) {
    route.realm = scope.realm_in(table["realm"]);
    return;
  }
  read_serializers(table["serializers"], route.wire);
  assign(route.wire.message_bytes, table["message_bytes"].size());
  assign(route.wire.requires_subprotocol, table["require_subprotocol"].flag());
  assign(route.wire.allows_compression, table["compression"].flag());
}

RouteConfig read_route(const Field& field, const Scope& scope) {
  Table table(field);
  RouteConfig route{.kind = RouteKind::nothing, .path = read_route_path(table.need("path"))};
  std::vector<std::string_view> names;
  for (const RouteType& type : route_types()) names.push_back(type.name);
  const auto name = table.need("type").choice(names);
  if (!name) {
    table.ignore_rest();
    return route;
  }
  const RouteType& type = *std::ranges::find(route_types(), *name, &RouteType::name);
  route.kind = type.kind;
  route.is_crossbar = is_crossbar_dialect(table);
  if (const Field origins = table["origins"]) route.origins = read_origins(origins);
  if (const Field addresses = table["addresses"]) route.addresses = read_addresses(addresses);
  assign(route.requires_tls, table["require_tls"].flag());
  if (type.access != RouteAccess::open) {
    read_session(table, scope, type.access == RouteAccess::bridge, route);
  }
  if (route.kind == RouteKind::redirect) assign(route.text, read_header_value(table.need("url")));
  if (route.kind == RouteKind::json) read_json(table, route);
  if (route.kind == RouteKind::files) read_files(table, route);
  return route;
}

void add_standard_routes(const Field& field, std::vector<RouteConfig>& routes) {
  if (field.is_false()) return;
  Table paths(field);
  std::set<std::string> taken;
  for (const RouteConfig& route : routes) taken.insert(route.path);
  std::vector<RouteConfig> unmoved;
  for (const RouteType& type : route_types()) {
    if (type.standard_path.empty()) continue;
    const Field path = paths[type.name];
    if (!path) unmoved.push_back({type.kind, std::string(type.standard_path)});
    if (!path || path.is_false()) continue;
    routes.push_back({type.kind, read_route_path(path)});
    if (!taken.insert(routes.back().path).second && routes.back().path != "/") {
      path.mistake("another route has this path");
    }
  }
  // What the config puts at a path replaces the standard route there.
  for (RouteConfig& route : unmoved) {
    if (!taken.contains(route.path)) routes.push_back(std::move(route));
  }
}

}  // namespace

std::vector<RouteConfig> read_routes(Table& listener, const Scope& scope) {
  std::vector<RouteConfig> routes;
  std::set<std::string> final_paths;
  const std::vector<Field> items = listener["routes"].items();
  if (items.size() > max_routes) listener["routes"].mistake("takes at most 10000 routes");
  for (const Field& item : items) {
    const RouteConfig& route = routes.emplace_back(read_route(item, scope));
    if (final_paths.contains(route.path)) item.mistake("an earlier route has this path");
    // These two leave some requests to a later route.
    if (route.kind != RouteKind::files && (route.kind != RouteKind::wamp || route.path != "/")) {
      final_paths.insert(route.path);
    }
  }
  if (const Field directory = listener["static"]) {
    read_directory(directory, routes.emplace_back(RouteConfig{RouteKind::files, "/"}));
  }
  for (const Field& path : listener["asgi"].items()) {
    routes.push_back({RouteKind::asgi, read_route_path(path)});
  }
  add_standard_routes(listener["paths"], routes);

  const std::string realm = scope.realm_in(listener["realm"]);
  for (RouteConfig& route : routes) {
    if (route.realm.empty()) route.realm = realm;
  }
  sort_routes(routes);
  return routes;
}

}  // namespace weir::broker
