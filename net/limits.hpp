// What one connection may cost.
#pragma once

#include <chrono>
#include <cstddef>

namespace weir::net {

struct Limits {
  std::size_t connections = 1'000'000;
  std::size_t header_bytes = 32 << 10;
  std::size_t header_count = 200;
  // Room for 16 MiB of payload in its envelope.
  std::size_t message_bytes = 17 << 20;
  // The messages that have begun to arrive on all of a server's sockets.
  std::size_t total_input_bytes = 1 << 30;
  // Output that waits for one connection, and for all of them.
  std::size_t output_bytes = 64 << 20;
  std::size_t total_output_bytes = 1 << 30;
  std::size_t streams_per_connection = 256;
  // For TLS, and for the head of a request.
  std::chrono::milliseconds handshake_timeout{10'000};
  // Between requests, and for a body that makes no progress in either direction.
  std::chrono::milliseconds idle_timeout{75'000};
  // Zero turns pings off.
  std::chrono::milliseconds ping_interval{20'000};
  std::chrono::milliseconds ping_timeout{20'000};
  // How long a loop that has just passed on a message looks for the next before it sleeps.
  std::size_t poll_microseconds = 30;
  // For a peer to take our last bytes.
  std::chrono::milliseconds close_timeout{30'000};
};

}  // namespace weir::net
