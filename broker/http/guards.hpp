// Keeps other sites' pages away from the broker, and gives the allowed ones their CORS headers.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "broker/config/config.hpp"
#include "broker/http/reply.hpp"
#include "net/http.hpp"

namespace weir::broker {

// `localhost`, a name under it, or a loopback address. In lower case, without brackets or port.
bool is_loopback_host(std::string_view host);

// Without a config: throws HttpError 403 for a Host or an Origin that is not allowed, and for a
// cross-site request without Origin that does anything but open a page.
void check_access(const AccessConfig& access, const net::Request& request);
// With a config, these two take its place. The first throws HttpError 403.
void check_host(const AccessConfig& access, const ListenerConfig& listener,
                const net::Request& request, bool is_from_proxy);
// Why the page that sent the request may not use the route, which may be null.
std::optional<HttpError> page_refusal(const AccessConfig& access, const RouteConfig* route,
                                      const net::Request& request, const net::Remote& client);
// Why the client's address or lack of TLS bars it from the route.
std::optional<std::string> unmet_requirement(const RouteConfig& route, const net::Remote& client);

// A browser follows another site's link. Only a route that serves pages may answer.
bool is_cross_site_navigation(const net::Request& request);
HttpError cross_site_refusal();

// These are for a request whose page is allowed.
void add_cors_headers(Reply& reply);
bool is_preflight(const net::Request& request);
void answer_preflight(Reply& reply);

}  // namespace weir::broker
