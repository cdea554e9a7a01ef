// An accepted WebSocket whose messages go to and from a worker.
#pragma once

#include <memory>

#include "broker/asgi/link.hpp"
#include "net/message_socket.hpp"

namespace weir::broker::asgi {

void serve_socket(net::MessageSocket& socket, std::unique_ptr<Link> link);

}  // namespace weir::broker::asgi
