// WebSocket (RFC 6455, 7692 and 8441) on any stream. The stream owns each socket made here; call
// serve() on the socket at once.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "net/http.hpp"
#include "net/message_socket.hpp"

namespace weir::net {

// The subprotocols that the client offers, in its order. They live as long as the request.
std::vector<std::string_view> offered_subprotocols(const Request& request);

struct WebSocketOptions {
  // One of those offered, or empty for none.
  std::string_view subprotocol;
  bool allows_compression = true;
  // Added to the response.
  Headers headers;
};

// Accepts the handshake, in either HTTP version; the exchange is then not to be used. If the
// request is not a valid handshake, answers it with a 4xx that names the cause and returns null.
MessageSocket* accept_websocket(Exchange& exchange, const WebSocketOptions& options = {});

struct WebSocketRequest {
  std::string authority;
  std::string target = "/";
  std::vector<std::string> subprotocols;
  bool offers_compression = false;
  Headers headers;
};

// Gets the socket and the agreed subprotocol, or null and one line that names the cause.
using OnWebSocket = std::function<void(MessageSocket*, std::string_view subprotocol_or_error)>;

// The client's HTTP/1.1 handshake on a new connection. `on_open` is called once.
void open_websocket(flow::Stream& stream, Loop& loop, const WebSocketRequest& request,
                    OnWebSocket on_open);

// The client's end of a tunnel that is already open, such as an HTTP/2 stream. No compression.
MessageSocket& attach_websocket_client(flow::Stream& stream, Loop& loop);

}  // namespace weir::net
