// /ws: a WebSocket that speaks WAMP.
#include <utility>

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

const Subprotocol& choose_subprotocol(const net::Request& request) {
  for (const std::string_view offered : net::offered_subprotocols(request)) {
    for (const Subprotocol& known : subprotocols) {
      if (known.first == offered) return known;
    }
  }
  throw bad_request(
      "this route speaks WAMP: open a WebSocket with the subprotocol wamp.2.json, wamp.2.msgpack "
      "or wamp.2.cbor");
}

}  // namespace

void serve_wamp(Visit& visit) {
  visit.require_method({"GET"});
  const auto& [name, format] = choose_subprotocol(visit.request());
  visit.set_endless_priority();
  wamp::Transport transport = transport_of(visit, "websocket");
  if (net::MessageSocket* socket = net::accept_websocket(visit.exchange, {.subprotocol = name})) {
    serve_wamp_websocket(*socket, format, std::move(transport), visit.site);
  }
}

}  // namespace weir::broker
