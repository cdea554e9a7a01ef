// The server side of HTTP/2: each stream of a connection becomes a net::Exchange.
#pragma once

#include "flow/clock.hpp"
#include "flow/stream.hpp"
#include "net/http.hpp"
#include "net/limits.hpp"

namespace weir::h2 {

// What a connection needs from the loop that it lives on. All of it outlives the connection.
struct ServerContext {
  // Only passed on, as Exchange::loop().
  net::Loop* loop;
  flow::Clock& clock;
  net::HttpHandler& handler;
  const net::Limits& limits;
};

// Serves `socket`, whose input starts with the client's preface, until it closes.
void serve(flow::Stream& socket, const net::Remote& remote, const ServerContext& context);

}  // namespace weir::h2
