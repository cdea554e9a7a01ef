// Keeps other sites' pages away from a broker that trusts everyone who reaches it, and gives the
// allowed ones their CORS headers.
#pragma once

#include <string_view>

#include "broker/config/config.hpp"
#include "broker/http/reply.hpp"
#include "net/http.hpp"

namespace weir::broker {

// `localhost`, a name under it, or a loopback address. In lower case, without brackets or port.
bool is_loopback_host(std::string_view host);

// Throws HttpError 403 for a Host or an Origin that is not allowed, and for a cross-site request
// without Origin that does anything but open a page.
void check_access(const AccessConfig& access, const net::Request& request);
// A browser follows another site's link. Only a route that serves pages may answer.
bool is_cross_site_navigation(const net::Request& request);
HttpError cross_site_refusal();

// These are for a request that has passed check_access().
void add_cors_headers(Reply& reply);
bool is_preflight(const net::Request& request);
void answer_preflight(Reply& reply);

}  // namespace weir::broker
