// Who is behind a request that came through a reverse proxy.
#pragma once

#include <span>

#include "broker/config/address_range.hpp"
#include "net/http.hpp"

namespace weir::broker {

// For a peer that is one of `proxies`: the nearest hop in X-Forwarded-For that is not a proxy too,
// and whether X-Forwarded-Proto says that it used TLS.
net::Remote client_behind(const net::Remote& peer, const net::Request& request,
                          std::span<const AddressRange> proxies);

}  // namespace weir::broker
