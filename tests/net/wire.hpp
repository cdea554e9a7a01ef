// A real socket on a loop whose clock moves only by hand, with the test at its other end.
#pragma once

#include <sys/socket.h>

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "net/http.hpp"
#include "net/message_socket.hpp"
#include "net/socket.hpp"

namespace weir::net {

using namespace std::chrono_literals;
using namespace std::string_literals;

inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

class Wire {
 public:
  explicit Wire(const Limits& limits = {}) : loop(limits) {
    // A turn never sets the clock back, so real time has no effect from here on.
    loop.clock().advance(24h);
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data());
    peer = Descriptor(ends[0]);
    socket = &Socket::adopt(loop, Descriptor(ends[1]));
  }

  void run() {
    for (int turn = 0; turn < 4; ++turn) loop.turn(0s);
  }

  void wait(std::chrono::seconds span) {
    for (run(); span > 0s; span -= 1s) {
      loop.clock().advance(1s);
      run();
    }
  }

  void send(std::string_view bytes) {
    for (int refusals = 0; !bytes.empty() && refusals < 3; run()) {
      const ssize_t count = ::send(peer.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
      count > 0 ? bytes.remove_prefix(count) : void(++refusals);
    }
  }

  // In pieces of one more than these sizes, and then the rest.
  void send(std::string_view bytes, const std::vector<std::uint8_t>& cuts) {
    for (const std::size_t cut : cuts) {
      const std::string_view piece = bytes.substr(0, 1 + cut % 16);
      send(piece);
      bytes.remove_prefix(piece.size());
    }
    send(bytes);
  }

  // Reads until nothing more comes, or `most` bytes have.
  std::string receive(std::size_t most = -1) {
    std::string bytes;
    std::vector<char> block(1 << 16);
    while (bytes.size() < most) {
      run();
      const ssize_t count =
          recv(peer.get(), block.data(), std::min(block.size(), most - bytes.size()), 0);
      has_ended |= count == 0;
      if (count <= 0) break;
      bytes.append(block.data(), count);
    }
    return bytes;
  }

  void finish_sending() {
    shutdown(peer.get(), SHUT_WR);
    run();
  }

  bool is_closed() const { return loop.connection_count() == 0; }

  // What handlers write down. It outlives them.
  std::string log;
  Loop loop;
  Descriptor peer;
  // Valid until is_closed().
  Socket* socket;
  bool has_ended = false;
};

// Sends each message back, and writes down everything else.
class Echo : public MessageHandler {
 public:
  Echo(MessageSocket& socket, std::string& log) : socket_(socket), log_(log) {}
  void on_message(std::string_view bytes, MessageKind kind) override { socket_.send(bytes, kind); }
  void on_close(int code, std::string_view /*reason*/) override { log_ += std::to_string(code); }
  void on_overflow() override { socket_.send("sorry", MessageKind::text); }
  void on_shutdown() override { socket_.send("bye", MessageKind::text); }

 private:
  MessageSocket& socket_;
  std::string& log_;
};

class Handler : public HttpHandler {
 public:
  explicit Handler(std::function<void(Exchange&)> handle) : handle_(std::move(handle)) {}
  void handle(Exchange& exchange) override { handle_(exchange); }

 private:
  std::function<void(Exchange&)> handle_;
};

}  // namespace weir::net
