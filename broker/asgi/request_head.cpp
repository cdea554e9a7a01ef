#include "broker/asgi/request_head.hpp"

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>

#include "broker/http/origins.hpp"
#include "flow/digits.hpp"

namespace weir::broker::asgi {
namespace {

wamp::Value pair_of(wamp::Value first, wamp::Value second) {
  wamp::List pair;
  pair.reserve(2);
  pair.push_back(std::move(first));
  pair.push_back(std::move(second));
  return pair;
}

wamp::Value headers_of(const net::Request& request) {
  wamp::List headers;
  headers.reserve(request.headers.size() + 1);
  const auto add = [&](std::string name, std::string value) {
    headers.push_back(pair_of(wamp::Binary{std::move(name)}, wamp::Binary{std::move(value)}));
  };
  // The authority is what the guards checked, so no other `host` may stand beside it.
  if (!request.authority.empty()) add("host", request.authority);
  for (const auto& [name, value] : request.headers) {
    if (name != "host") add(name, value);
  }
  return headers;
}

wamp::Value server_of(const Visit& visit) {
  const auto is_visited = [&](const RouteConfig& route) { return &route == visit.route; };
  for (const ListenerConfig& listener : visit.site.config.listeners) {
    if (std::ranges::none_of(listener.routes, is_visited)) continue;
    const net::Address& address = listener.address;
    if (!address.path.empty()) return pair_of(address.path, nullptr);
    if (address.port != 0) return pair_of(address.host, address.port);
    // The system picked the port, so the config does not have it.
    const Authority named = parse_authority(visit.request().authority).value_or(Authority());
    return pair_of(address.host, flow::parse_number<std::uint16_t>(named.port).value_or(0));
  }
  return nullptr;
}

}  // namespace

wamp::Value head_of(const Visit& visit) {
  const net::Request& request = visit.request();
  const net::Remote& client = visit.remote;
  wamp::List head{request.method,   wamp::Binary{request.target},
                  request.version,  nullptr,
                  client.is_secure, client.address,
                  client.port,      nullptr};
  // An initializer list would copy them.
  head[3] = headers_of(request);
  head[7] = server_of(visit);
  return head;
}

}  // namespace weir::broker::asgi
