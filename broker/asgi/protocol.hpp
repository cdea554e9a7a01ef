// What the two halves of the gateway agree on: a link beside each connection, and the dispatcher
// in the router. docs/workers.md has the messages that they pass on.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "net/close_code.hpp"

namespace weir::broker::asgi {

// The credit of each request in each direction, and what a message costs beside its bytes.
inline constexpr std::int64_t window_bytes = 256 << 10;
inline constexpr std::int64_t message_cost_bytes = 64;

// The procedures below exist only for sessions of this transport, which no client can claim.
inline constexpr std::string_view link_transport = "asgi";
// A long call with the option `reply`. Its payload goes to a worker, and each message of the
// worker comes back as a result.
inline constexpr std::string_view open_procedure = "weir.asgi.open";
// Later payloads. It has no result.
inline constexpr std::string_view forward_procedure = "weir.asgi.forward";

inline constexpr auto no_worker = "weir.error.no_worker";
inline constexpr auto worker_failed = "weir.error.worker_failed";

}  // namespace weir::broker::asgi
