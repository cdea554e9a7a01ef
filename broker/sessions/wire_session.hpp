// Sessions of clients that speak WAMP themselves, over WebSocket or RawSocket.
#pragma once

#include "broker/server/site.hpp"
#include "net/connection.hpp"
#include "net/message_socket.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {

void serve_wamp_websocket(net::MessageSocket& socket, wamp::Format format,
                          const net::Remote& remote, Site& site);
// The connection's input starts with the client's handshake.
void serve_raw_socket(net::Connection& connection, const net::Remote& remote, Site& site);

}  // namespace weir::broker
