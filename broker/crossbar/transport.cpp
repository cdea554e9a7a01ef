// A Crossbar transport: its endpoint, and its WebSocket and RawSocket settings.
#include <algorithm>

#include "broker/config/config.hpp"
#include "broker/crossbar/parts.hpp"
#include "broker/log/log.hpp"

namespace weir::broker::crossbar {
namespace {

constexpr std::int64_t max_message_bytes = 1 << 30;

Node translate_tls(const Field& field) {
  Table table(field);
  table.ignore({"dhparam"});
  Node tls = table_at(field);
  put(tls, "certificate", path_at(table.need("certificate")));
  put(tls, "key", path_at(table.need("key")));
  const auto paths_in = [](const Field& files) {
    Node list = list_at(files);
    for (const Field& file : files.items()) put(list, "", path_at(file));
    return list;
  };
  put_unless_empty(tls, "chain", paths_in(table["chain_certificates"]));
  if (Node authorities = paths_in(table["ca_certificates"]); !authorities.items.empty()) {
    put(tls, "client_authorities", std::move(authorities));
    put_value(tls, "require_client_certificate", true);
  }
  if (const Field ciphers = table["ciphers"]) {
    leave_out(ciphers, "a list of ciphers", "it takes TLS 1.3, and 1.2 with ECDHE and AEAD only");
  }
  return tls;
}

void add_tcp_address(Table& table, Node& listener) {
  table.ignore({"shared", "user_timeout"});
  const bool is_v6 = table["version"].integer(4, 6) == 6;
  std::string host = table["interface"].text().value_or("");
  if (host.empty()) host = is_v6 ? "::" : "0.0.0.0";
  if (host.find(':') != std::string::npos) host = '[' + host + ']';

  const std::vector<Field> range = table["portrange"].items();
  if (!range.empty()) table["portrange"].warn("Weir takes the first port of the range");
  const Field port = range.empty() ? table.need("port") : range.front();
  const std::string variable = port.is_text() ? port.text().value_or("") : "";
  const std::int64_t number = variable.starts_with('$') ? 0 : port.integer(0, 65535).value_or(0);
  put(listener, "address", value_at(table.field(), host + ':' + std::to_string(number)));
  if (variable.starts_with('$')) {
    Node source = table_at(port);
    put_value(source, "env", variable.substr(1));
    put(listener, "port", std::move(source));
  }
}

// False if it is not served.
bool add_endpoint(const Field& field, const Field& web_options, Node& listener) {
  Table table(field);
  table.ignore({"backlog"});
  const auto type = table.need("type").choice({"tcp", "unix", "twisted", "onion"});
  if (type == "unix") {
    const Field path = table.need("path");
    put(listener, "address", value_at(path, "unix:" + path.path().value_or("")));
    return true;
  }
  if (type != "tcp") {
    table.ignore_rest();
    if (type) leave_out(field, *type + " endpoints", "use tcp or unix, behind Tor if you need it");
    return false;
  }
  add_tcp_address(table, listener);
  if (!table["tls"]) return true;
  Node tls = translate_tls(table["tls"]);
  Table options(web_options);
  options.tolerate_unknown();
  options.ignore({"access_log", "display_tracebacks", "client_timeout"});
  const std::int64_t age = options["hsts_max_age"].integer(0).value_or(31'536'000);
  if (options["hsts"].flag() == true) put_value(tls, "hsts", std::to_string(age) + 's');
  put(listener, "tls", std::move(tls));
  return true;
}

// False if none of those that it names is served.
bool add_serializers(const Field& field, Node& target) {
  if (!field) return true;
  Node list = list_at(field);
  for (const Field& item : field.items()) {
    const auto name = item.choice({"json", "msgpack", "cbor", "ubjson", "flatbuffers"});
    if (name == "ubjson" || name == "flatbuffers") {
      leave_out(item, "the serializer " + name.value_or(""), "use json, msgpack or cbor");
    } else if (name) {
      put_value(list, "", *name);
    }
  }
  if (list.items.empty()) {
    field.warn("none of these serializers is served, so no client can join here");
    return false;
  }
  put(target, "serializers", std::move(list));
  return true;
}

// Weir has one value for all transports. Of those that they ask for, `pick` chooses.
template <class Pick>
void share_limit(const Field& field, const char* name, const char* unit, std::int64_t amount,
                 const Pick& pick, Node& limits) {
  if (const Node* earlier = limits.find(name)) {
    amount = pick(amount, std::stoll(*earlier->scalar.text()));
    std::erase_if(limits.items, [&](const Node& item) { return item.name == name; });
  }
  put(limits, name, value_at(field, std::to_string(amount) + unit));
}

void add_message_limit(const Field& field, const Worker& worker, Node& target) {
  const std::int64_t bytes = std::min(field.integer(0, INT64_MAX).value_or(0), max_message_bytes);
  if (bytes == 0) return;
  put(target, "message_bytes", value_at(field, bytes));
  if (std::cmp_greater(bytes, net::Limits().message_bytes)) {
    const auto larger = [](std::int64_t one, std::int64_t other) { return std::max(one, other); };
    share_limit(field, "message_bytes", "B", bytes, larger, worker.limits);
  }
}

void add_ping_time(const Field& field, const char* name, const Worker& worker) {
  const auto smaller = [](std::int64_t one, std::int64_t other) { return std::min(one, other); };
  if (const std::int64_t time = field.integer(0).value_or(0); time != 0) {
    share_limit(field, name, "ms", time, smaller, worker.limits);
  }
}

Node translate_origins(Table& options) {
  const Field field = options["allowed_origins"];
  Node origins = list_at(field);
  if (!field) put_value(origins, "", "*");
  for (const Field& item : field.items()) {
    const std::string pattern = item.word().value_or("*");
    // Crossbar compares it with SCHEME://HOST:PORT, with the port always spelled out.
    const std::size_t colon = pattern.rfind(':');
    const bool has_port =
        colon != std::string::npos && pattern.find('/', colon) == std::string::npos;
    const bool has_scheme = pattern.starts_with('*') || pattern.find("://") != std::string::npos;
    if (has_scheme && (has_port || pattern.ends_with('*'))) {
      put(origins, "", value_at(item, pattern));
    } else {
      item.warn(in_quotes(pattern) + " matches no origin in Crossbar, nor here; name the scheme " +
                "and the port, as in https://example.com:443");
    }
  }
  if (options["allow_null_origin"].flag().value_or(true)) put_value(origins, "", "null");
  return origins;
}

// False if it is not served.
bool add_raw_socket(Table& table, const Worker& worker, Node& listener) {
  table.ignore({"id", "type", "debug"});
  Node raw = table_at(table.field());
  put_value(raw, "logins", translate_auth(table["auth"], " rawsocket", nullptr, worker));
  Table options(table["options"]);
  options.tolerate_unknown();
  add_message_limit(options["max_message_size"], worker, raw);
  if (!add_serializers(table["serializers"], raw)) return false;
  put(listener, "rawsocket", std::move(raw));
  return true;
}

void add_websocket(Table& table, const std::string& path, bool takes_subpaths, const Worker& worker,
                   Node& routes) {
  Node route = route_at(table.field(), path, takes_subpaths);
  if (translate_websocket(table, worker, route)) put(routes, "", std::move(route));
}

void add_universal(Table& table, const Worker& worker, Node& listener, Node& routes) {
  if (const Field mqtt = table["mqtt"])
    leave_out(mqtt, "MQTT", "use an MQTT broker, with a bridge");
  if (Table raw(table["rawsocket"]); raw.field()) add_raw_socket(raw, worker, listener);
  for (const Field& item : table["websocket"].entries()) {
    Table websocket(item);
    const std::string path = item.name().starts_with('/') ? item.name() : '/' + item.name();
    add_websocket(websocket, path, path != "/", worker, routes);
  }
  Table web(table["web"]);
  web.ignore({"id", "type", "options"});
  translate_paths(web["paths"], "", worker, routes);
}

}  // namespace

bool translate_websocket(Table& websocket, const Worker& worker, Node& route) {
  websocket.ignore({"id", "type", "url", "debug"});
  if (const Field cookie = websocket["cookie"]) {
    leave_out(cookie, "Crossbar's tracking cookie", "clients must log in each time");
  }
  Table options(websocket["options"]);
  options.tolerate_unknown();
  options.ignore({"external_port", "open_handshake_timeout", "close_handshake_timeout",
                  "max_frame_size", "auto_fragment_size", "auto_ping_size",
                  "auto_ping_restart_on_any_traffic", "fail_by_drop", "echo_close_codereason",
                  "tcp_nodelay", "validate_utf8", "mask_server_frames",
                  "require_masked_client_frames", "apply_mask", "enable_webstatus",
                  "show_server_version", "enable_hybi10", "enable_rfc6455", "flash_policy"});
  if (options["enable_flash_policy"].flag() == true) {
    leave_out(options["enable_flash_policy"], "a Flash policy", "browsers have WebSocket built in");
  }
  Node origins = translate_origins(options);
  put_value(route, "type", "wamp");
  const std::string path = *route.find("path")->scalar.text();
  put_value(route, "logins", translate_auth(websocket["auth"], path, &origins, worker));
  put(route, "origins", std::move(origins));
  if (!options["compression"]) put_value(route, "compression", false);
  put_copy(route, "require_subprotocol", options["require_websocket_subprotocol"]);
  add_message_limit(options["max_message_size"], worker, route);
  add_ping_time(options["auto_ping_interval"], "ping_interval", worker);
  add_ping_time(options["auto_ping_timeout"], "ping_timeout", worker);
  return add_serializers(websocket["serializers"], route);
}

std::optional<Node> translate_transport(const Field& field, Worker worker) {
  Table table(field);
  table.ignore({"id", "debug"});
  const auto type = table.need("type").choice({"web", "websocket", "rawsocket", "universal", "mqtt",
                                               "flashpolicy", "websocket.testee", "stream.testee"});
  if (type != "web" && type != "websocket" && type != "rawsocket" && type != "universal") {
    table.ignore_rest();
    if (type == "mqtt") {
      leave_out(field, "MQTT", "use an MQTT broker, with a bridge");
    } else if (type) {
      leave_out(field, "the transport " + *type, "drop it from the config");
    }
    return std::nullopt;
  }
  Table web(type == "universal" ? table["web"] : field);
  web.ignore_rest();
  const Field web_options = type == "web" || type == "universal" ? web["options"] : web.absent();
  Node listener = table_at(field);
  if (!add_endpoint(table.need("endpoint"), web_options, listener)) {
    table.ignore_rest();
    return std::nullopt;
  }
  worker.endpoint = *listener.find("address")->scalar.text();
  if (const Node* port = listener.find("port"))
    worker.endpoint += '$' + *port->items[0].scalar.text();
  Node routes = list_at(field);
  if (type == "web") {
    table.ignore({"options"});
    translate_paths(table.need("paths"), "", worker, routes);
  } else if (type == "websocket") {
    add_websocket(table, "/", true, worker, routes);
  } else if (type == "universal") {
    add_universal(table, worker, listener, routes);
  } else if (!add_raw_socket(table, worker, listener)) {
    return std::nullopt;
  }
  if (listener.find("rawsocket") == nullptr) put_value(listener, "rawsocket", false);
  put_value(listener, "paths", false);
  put_unless_empty(listener, "routes", std::move(routes));
  return listener;
}

}  // namespace weir::broker::crossbar
