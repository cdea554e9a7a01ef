// A server on two loops that echoes WebSocket and RawSocket messages.
#pragma once

#include <thread>

#include "net/raw_socket.hpp"
#include "net/server.hpp"
#include "net/tls.hpp"
#include "net/websocket.hpp"
#include "tests/net/wire.hpp"

namespace weir::net {

class RunningServer {
 public:
  explicit RunningServer(const std::string& where = "127.0.0.1:0", const Limits& limits = {},
                         std::shared_ptr<TlsServer> tls = {})
      : server(2, limits) {
    const auto serve_raw_socket = [](Connection& connection, const Remote& /*remote*/) {
      accept_raw_socket(connection, connection.loop(), {1},
                        [](MessageSocket& socket, int /*serializer*/) { echo(socket); });
    };
    address = server.listen(Address::parse(where),
                            {.http = &handler_, .raw_socket = serve_raw_socket}, std::move(tls));
    thread_ = std::jthread([this] { server.run(); });
  }
  ~RunningServer() { server.shut_down(0s); }

  Server server;
  Address address;

 private:
  static void echo(MessageSocket& socket) {
    thread_local std::string unread_log;
    socket.serve(std::make_unique<Echo>(socket, unread_log));
  }

  Handler handler_{[](Exchange& exchange) {
    const auto offers = offered_subprotocols(exchange.request());
    const std::string_view choice = offers.empty() ? "" : offers.back();
    if (MessageSocket* socket = accept_websocket(exchange, {.subprotocol = choice})) echo(*socket);
  }};
  std::jthread thread_;
};

}  // namespace weir::net
