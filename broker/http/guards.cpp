#include "broker/http/guards.hpp"

#include <algorithm>
#include <string>

#include "broker/http/origins.hpp"
#include "broker/log/log.hpp"
#include "net/address.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

using net::find_header;

std::string host_of(std::string_view authority) {
  return parse_authority(authority).value_or(Authority()).host;
}

// Of a web page, or of a WebSocket library that names its own URL. Empty for any other origin.
std::string host_of_origin(std::string_view text) {
  const Origin origin = parse_origin(text).value_or(Origin());
  const std::string& scheme = origin.scheme;
  const bool is_web = scheme == "http" || scheme == "https" || scheme == "ws" || scheme == "wss";
  return is_web ? origin.authority.host : "";
}

HttpError refusal(const std::string& text) { return {403, "wamp.error.not_authorized", text}; }

void check_origin(const AccessConfig& access, std::string_view origin, std::string_view authority) {
  if (origin == "null" || origin == "file://") {
    if (access.allows_file_pages) return;
    throw refusal("the origin " + in_quotes(origin) +
                  " is not allowed; to use pages opened from files, start Weir with "
                  "--allow-file-pages");
  }
  const std::string host = host_of_origin(origin);
  if (is_loopback_host(host)) return;
  if (access.is_open && !host.empty() && host == host_of(authority)) return;
  throw refusal("the origin " + in_quotes(origin) + " is not allowed; only pages from " +
                (access.is_open ? "loopback or from the broker's own host" : "loopback") + " are");
}

bool is_cross_site_without_origin(const net::Request& request) {
  return find_header(request.headers, "sec-fetch-site") == "cross-site" &&
         !find_header(request.headers, "origin");
}

// A frame does not count: its parent could lay other things over it.
bool opens_page(const net::Request& request) {
  return (request.method == "GET" || request.method == "HEAD") && request.protocol != "websocket" &&
         find_header(request.headers, "sec-fetch-mode") == "navigate" &&
         find_header(request.headers, "sec-fetch-dest").value_or("document") == "document";
}

bool is_own_origin(std::string_view text, const net::Request& request, const net::Remote& client) {
  const auto origin = parse_origin(text);
  const auto own = parse_authority(request.authority);
  if (!origin || !own || host_of_origin(text) != own->host) return false;
  // Anyone on the way can forge a page that came in clear text.
  if (client.is_secure && origin->scheme == "http" &&
      find_header(request.headers, "sec-fetch-site")) {
    return false;
  }
  // A proxy may leave the port out.
  return own->port.empty() || own->port == origin->authority.port;
}

}  // namespace

bool is_loopback_host(std::string_view host) {
  if (host == "127.0.0.1") return true;
  if (host.ends_with('.')) host.remove_suffix(1);
  return host.ends_with(".localhost") || net::Address{.host = std::string(host)}.is_loopback();
}

void check_access(const AccessConfig& access, const net::Request& request) {
  // A page can point its own name at 127.0.0.1, but then sends that name. Browsers always send one.
  if (!access.is_open && !request.authority.empty() &&
      !is_loopback_host(host_of(request.authority))) {
    throw refusal("the host " + in_quotes(request.authority) +
                  " is not a loopback name; use localhost, or start Weir with --open");
  }
  for (const net::Header& header : request.headers) {
    if (header.name == "origin") check_origin(access, header.value, request.authority);
  }
  if (is_cross_site_without_origin(request) && !opens_page(request)) throw cross_site_refusal();
}

void check_host(const AccessConfig& access, const ListenerConfig& listener,
                const net::Request& request, bool is_from_proxy) {
  // Only here could a page reach the broker by pointing its own name at 127.0.0.1.
  const bool is_exposed = listener.address.path.empty() && listener.address.is_loopback() &&
                          listener.certificates.empty() && !is_from_proxy;
  if ((access.hosts.empty() && !is_exposed) || request.authority.empty()) return;
  const std::string host = host_of(request.authority);
  const auto fits = [&](const std::string& pattern) { return matches_glob(pattern, host); };
  const auto has_page = [&](const std::string& origin) { return host_of_origin(origin) == host; };
  if (is_loopback_host(host) || std::ranges::any_of(access.hosts, fits) ||
      (!host.empty() && std::ranges::any_of(access.origins, has_page))) {
    return;
  }
  throw refusal("the host " + in_quotes(request.authority) +
                " is not allowed; add it to `hosts` in the config");
}

std::optional<HttpError> page_refusal(const AccessConfig& access, const RouteConfig* route,
                                      const net::Request& request, const net::Remote& client) {
  const bool has_own_list = route != nullptr && route->origins;
  const std::vector<std::string>& patterns = has_own_list ? *route->origins : access.origins;
  for (const auto& [name, origin] : request.headers) {
    if (name != "origin" || matches_origin(patterns, origin)) continue;
    if (is_null_origin(origin) ? access.allows_file_pages
                               : !has_own_list && is_own_origin(origin, request, client)) {
      continue;
    }
    return refusal("the origin " + in_quotes(origin) + " is not allowed; add it to " +
                   (has_own_list ? "this route's origins" : "`origins`") + " in the config" +
                   (is_null_origin(origin) ? ", or start Weir with --allow-file-pages" : ""));
  }
  if (is_cross_site_without_origin(request) && std::ranges::count(patterns, "*") == 0) {
    return cross_site_refusal();
  }
  return std::nullopt;
}

std::optional<std::string> unmet_requirement(const RouteConfig& route, const net::Remote& client) {
  if (route.addresses && !is_in(*route.addresses, client.address)) {
    return "this route takes no requests from the address " + in_quotes(client.address);
  }
  if (route.requires_tls && !client.is_secure) return "this route takes requests over TLS only";
  return std::nullopt;
}

bool is_cross_site_navigation(const net::Request& request) {
  return is_cross_site_without_origin(request) && opens_page(request);
}

HttpError cross_site_refusal() {
  return refusal("a cross-site request without an Origin header may only open a page");
}

void add_cors_headers(Reply& reply) {
  // Also without Origin, or a cache would give this response to a request that has one.
  reply.add_header("vary", "origin");
  const auto origin = find_header(reply.exchange().request().headers, "origin");
  if (!origin) return;
  reply.add_header("access-control-allow-origin", std::string(*origin));
  reply.add_header("access-control-allow-credentials", "true");
  reply.add_header("access-control-expose-headers", "location, retry-after, etag, content-range");
}

bool is_preflight(const net::Request& request) {
  return request.method == "OPTIONS" && find_header(request.headers, "origin") &&
         find_header(request.headers, "access-control-request-method");
}

void answer_preflight(Reply& reply) {
  const net::Headers& asked = reply.exchange().request().headers;
  reply.add_header("access-control-allow-methods", "GET, HEAD, POST, PUT, DELETE");
  if (const auto names = find_header(asked, "access-control-request-headers")) {
    reply.add_header("access-control-allow-headers", std::string(*names));
  }
  if (find_header(asked, "access-control-request-private-network") == "true") {
    reply.add_header("access-control-allow-private-network", "true");
  }
  reply.add_header("access-control-max-age", "600");
  reply.send_empty(204);
}

}  // namespace weir::broker
