#include "broker/http/guards.hpp"

#include <arpa/inet.h>
#include <netinet/in.h>

#include <string>

#include "broker/log/log.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

using net::find_header;

// In lower case and without brackets. Empty unless the authority is HOST or HOST:PORT.
std::string host_of(std::string_view authority) {
  const std::size_t colon = authority.find_last_not_of("0123456789");
  if (colon != std::string_view::npos && authority[colon] == ':') {
    authority = authority.substr(0, colon);
  }
  std::string_view letters = "abcdefghijklmnopqrstuvwxyz0123456789.-_";
  if (authority.starts_with('[') && authority.ends_with(']')) {
    authority = authority.substr(1, authority.size() - 2);
    letters = "abcdef0123456789.:";
  }
  std::string host = net::to_lower(authority);
  if (host.find_first_not_of(letters) != std::string::npos) host.clear();
  return host;
}

// Likewise, for the origin of a web page or of a WebSocket library that names its own URL.
std::string host_of_origin(std::string_view origin) {
  for (const std::string_view scheme : {"http://", "https://", "ws://", "wss://"}) {
    if (!origin.starts_with(scheme)) continue;
    origin.remove_prefix(scheme.size());
    if (origin.ends_with('/')) origin.remove_suffix(1);
    return host_of(origin);
  }
  return {};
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

}  // namespace

bool is_loopback_host(std::string_view host) {
  if (host == "127.0.0.1") return true;
  if (host.ends_with('.')) host.remove_suffix(1);
  if (host == "localhost" || host.ends_with(".localhost")) return true;
  const std::string text(host);
  in_addr v4{};
  if (inet_pton(AF_INET, text.c_str(), &v4) == 1) return ntohl(v4.s_addr) >> 24U == IN_LOOPBACKNET;
  in6_addr v6{};
  if (inet_pton(AF_INET6, text.c_str(), &v6) != 1) return false;
  return IN6_IS_ADDR_LOOPBACK(&v6) ||
         (IN6_IS_ADDR_V4MAPPED(&v6) && v6.s6_addr[12] == IN_LOOPBACKNET);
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
