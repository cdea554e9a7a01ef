// Gathers what a connection or a request shows of its sender. The router judges it.
#pragma once

#include <memory>
#include <string>

#include "broker/config/config.hpp"
#include "broker/http/target.hpp"
#include "net/http.hpp"
#include "wamp/login/credentials.hpp"

namespace weir::broker {

// Null if there is nothing to show. `logins` is a key of wamp::Settings::logins, or empty.
std::shared_ptr<const wamp::Credentials> credentials_of(const net::Remote& remote,
                                                        const std::string& logins);
// Throws HttpError.
std::shared_ptr<const wamp::Credentials> credentials_of(const net::Request& request,
                                                        const Query& query,
                                                        const net::Remote& remote,
                                                        const RouteConfig& route);

}  // namespace weir::broker
