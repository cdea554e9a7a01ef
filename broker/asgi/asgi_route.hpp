// The route whose requests and WebSocket handshakes go to workers.
#pragma once

#include <memory>

#include "broker/routes/route.hpp"

namespace weir::broker {

std::unique_ptr<Route> make_asgi_route();

}  // namespace weir::broker
