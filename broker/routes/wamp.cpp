// /ws: a WebSocket that speaks WAMP.
#include <algorithm>
#include <utility>

#include "broker/config/report.hpp"
#include "broker/routes/routes.hpp"
#include "broker/sessions/joining.hpp"
#include "broker/sessions/wire_session.hpp"
#include "net/websocket.hpp"

namespace weir::broker {
namespace {

using Subprotocol = std::pair<std::string_view, wamp::Format>;

constexpr Subprotocol subprotocols[] = {{"wamp.2.json", wamp::Format::json},
                                        {"wamp.2.msgpack", wamp::Format::msgpack},
                                        {"wamp.2.cbor", wamp::Format::cbor}};

Subprotocol choose_subprotocol(const net::Request& request, const WireConfig& wire) {
  const auto is_allowed = [&](wamp::Format format) {
    return std::ranges::count(wire.formats, format) != 0;
  };
  for (const std::string_view offered : net::offered_subprotocols(request)) {
    for (const Subprotocol& known : subprotocols) {
      if (known.first == offered && is_allowed(known.second)) return known;
    }
  }
  if (!wire.requires_subprotocol && is_allowed(wamp::Format::json)) return {"", wamp::Format::json};
  std::vector<std::string_view> names;
  for (const auto& [name, format] : subprotocols) {
    if (is_allowed(format)) names.push_back(name);
  }
  throw bad_request("this route speaks WAMP: open a WebSocket with the subprotocol " +
                    one_of(names));
}

}  // namespace

void serve_wamp(Visit& visit) {
  visit.require_method({"GET"});
  const WireConfig& wire = visit.route->wire;
  const auto [name, format] = choose_subprotocol(visit.request(), wire);
  visit.set_endless_priority();
  wamp::Transport transport = transport_of(visit, "websocket");
  if (net::MessageSocket* socket =
          net::accept_websocket(visit.exchange, {name, wire.allows_compression})) {
    serve_wamp_websocket(*socket, format, std::move(transport), wire, visit.site);
  }
}

}  // namespace weir::broker
