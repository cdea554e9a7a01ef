// The far end of a real socket, on a loop whose clock moves only by hand.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "net/socket.hpp"

namespace weir::fuzz {

// Low enough for a short input to reach them.
inline constexpr net::Limits small_limits{.header_bytes = 1024,
                                          .header_count = 20,
                                          .message_bytes = 2048,
                                          .output_bytes = 256 << 10,
                                          .streams_per_connection = 16,
                                          .poll_microseconds = 0};

class StillLoop : public net::Loop {
 public:
  StillLoop();
  // Takes turns until nothing is left to do.
  void settle();
  void pass(std::chrono::seconds span);
  // Once every client has gone.
  void require_empty();
};

class Client {
 public:
  explicit Client(StillLoop& loop);

  // The near end, to be served at once.
  net::Socket& socket() { return *socket_; }
  // What the other side does not take is dropped.
  void send(std::string_view bytes, std::size_t piece_bytes = -1);
  // All that has come since the last call.
  std::string receive();
  void finish_sending();

 private:
  StillLoop& loop_;
  net::Descriptor descriptor_;
  net::Socket* socket_;
};

}  // namespace weir::fuzz
