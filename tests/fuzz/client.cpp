#include "tests/fuzz/client.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <array>

#include "tests/fuzz/targets.hpp"

namespace weir::fuzz {

using namespace std::chrono_literals;

// A turn never sets the clock back, so real time has no effect from here on.
StillLoop::StillLoop() : Loop(small_limits) { clock().advance(24h * 365); }

void StillLoop::settle() {
  pollfd events{.fd = descriptor(), .events = POLLIN};
  for (int turns = 0; turns < 10'000; ++turns) {
    turn(0s);
    if (!has_work() && poll(&events, 1, 0) == 0) return;
  }
  require(false, "the loop comes to rest");
}

void StillLoop::pass(std::chrono::seconds span) {
  clock().advance(span);
  settle();
}

void StillLoop::require_empty() {
  settle();
  // Each of a row of pipelined requests may have its own time to wait.
  for (int round = 0; round < 1000 && connection_count() != 0; ++round) pass(80s);
  require(connection_count() == 0, "a connection ends when its client has gone");
}

Client::Client(StillLoop& loop) : loop_(loop) {
  std::array<int, 2> ends{};
  require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0,
          "there are descriptors left");
  descriptor_ = net::Descriptor(ends[0]);
  socket_ = &net::Socket::adopt(loop, net::Descriptor(ends[1]));
}

void Client::send(std::string_view bytes, std::size_t piece_bytes) {
  while (!bytes.empty()) {
    const std::string_view piece = bytes.substr(0, piece_bytes);
    const ssize_t count = ::send(descriptor_.get(), piece.data(), piece.size(), MSG_NOSIGNAL);
    if (count <= 0) return;
    bytes.remove_prefix(count);
    loop_.settle();
  }
}

std::string Client::receive() {
  static std::array<char, 64 << 10> block;
  std::string bytes;
  for (;;) {
    loop_.settle();
    const ssize_t count = recv(descriptor_.get(), block.data(), block.size(), 0);
    if (count <= 0) return bytes;
    bytes.append(block.data(), count);
  }
}

void Client::finish_sending() {
  shutdown(descriptor_.get(), SHUT_WR);
  loop_.settle();
}

}  // namespace weir::fuzz
