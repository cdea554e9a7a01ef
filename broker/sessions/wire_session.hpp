// Sessions of clients that speak WAMP themselves, over WebSocket or RawSocket.
#pragma once

#include "broker/server/site.hpp"
#include "net/connection.hpp"
#include "net/message_socket.hpp"
#include "wamp/codec/format.hpp"
#include "wamp/identity.hpp"

namespace weir::broker {

void serve_wamp_websocket(net::MessageSocket& socket, wamp::Format format,
                          wamp::Transport transport, const WireConfig& wire, Site& site);
// The connection's input starts with the client's handshake.
void serve_raw_socket(net::Connection& connection, const net::Remote& remote,
                      const ListenerConfig& listener, Site& site);

}  // namespace weir::broker
