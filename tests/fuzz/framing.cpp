// WebSocket and RawSocket. The first byte of an input chooses the role and where reads end, and the
// rest is what the other side sends.
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "net/raw_socket.hpp"
#include "net/websocket/session.hpp"
#include "tests/fuzz/client.hpp"
#include "tests/fuzz/targets.hpp"
#include "wamp/codec/text.hpp"

namespace weir::fuzz {
namespace {

struct Transcript {
  std::vector<std::pair<net::MessageKind, std::string>> messages;
  std::vector<int> close_codes;
  std::string output;
};

class Parrot final : public net::MessageHandler {
 public:
  Parrot(net::MessageSocket& socket, Transcript& transcript)
      : socket_(socket), transcript_(transcript) {}

  void on_message(std::string_view bytes, net::MessageKind kind) override {
    require(transcript_.close_codes.empty(), "no message follows the close");
    require(bytes.size() <= small_limits.message_bytes, "a message keeps to the limit");
    require(kind == net::MessageKind::binary || wamp::codec::is_utf8(bytes), "text is UTF-8");
    transcript_.messages.emplace_back(kind, bytes);
    socket_.send(bytes, kind);
  }
  void on_close(int code, std::string_view /*reason*/) override {
    transcript_.close_codes.push_back(code);
  }

 private:
  net::MessageSocket& socket_;
  Transcript& transcript_;
};

using OnOpen = std::function<void(net::MessageSocket&)>;
using Start = std::function<void(net::Socket&, const OnOpen&)>;

Transcript converse(const Start& start, std::string_view input, std::size_t piece_bytes = -1) {
  static StillLoop loop;
  Transcript transcript;
  std::size_t opened = 0;
  {
    Client client(loop);
    start(client.socket(), [&](net::MessageSocket& socket) {
      ++opened;
      socket.serve(std::make_unique<Parrot>(socket, transcript));
    });
    for (; !input.empty(); transcript.output += client.receive()) {
      const std::string_view piece = input.substr(0, piece_bytes);
      client.send(piece);
      input.remove_prefix(piece.size());
    }
    client.finish_sending();
    transcript.output += client.receive();
  }
  loop.require_empty();
  require(transcript.close_codes.size() == opened, "a handler hears of the close once");
  return transcript;
}

Transcript converse_twice(const Start& start, std::string_view input, unsigned choice) {
  Transcript whole = converse(start, input);
  const Transcript split = converse(start, input, 1 + choice % 32 + input.size() / 16);
  require(split.messages == whole.messages, "the messages do not depend on where reads end");
  require(split.close_codes == whole.close_codes, "the close does not depend on where reads end");
  return whole;
}

Start websocket_end(bool is_server, bool compresses) {
  using net::websocket::Role;
  return [=](net::Socket& socket, const OnOpen& on_open) {
    on_open(net::websocket::Session::start(
        socket, socket.loop(), is_server ? Role::server : Role::client, compresses ? 15 : 0));
  };
}

void start_raw_server(net::Socket& socket, const OnOpen& on_open) {
  net::accept_raw_socket(socket, socket.loop(), {1, 2, 3},
                         [on_open](net::MessageSocket& open, int) { on_open(open); });
}

void start_raw_client(net::Socket& socket, const OnOpen& on_open) {
  net::open_raw_socket(socket, socket.loop(), 1,
                       [on_open](net::MessageSocket* open, std::string_view error) {
                         require((open == nullptr) != error.empty(), "a failure has a cause");
                         if (open != nullptr) on_open(*open);
                       });
}

}  // namespace

void websocket(std::string_view input) {
  const unsigned choice = take_byte(input);
  const bool is_server = (choice & 128U) == 0;
  const bool compresses = (choice & 64U) != 0;
  const Transcript first = converse_twice(websocket_end(is_server, compresses), input, choice);
  const Transcript echo = converse(websocket_end(!is_server, compresses), first.output);
  require(echo.messages == first.messages, "the other role reads what this one wrote");
}

void raw_socket(std::string_view input) {
  const unsigned choice = take_byte(input);
  const bool is_server = (choice & 128U) == 0;
  const Transcript first =
      converse_twice(is_server ? start_raw_server : start_raw_client, input, choice);
  if (first.messages.empty()) return;
  Transcript echo = converse(start_raw_server, first.output);
  // A message too large to send back ends the connection in its place.
  if (first.close_codes.front() == 1009 && echo.messages.size() + 1 == first.messages.size()) {
    echo.messages.push_back(first.messages.back());
  }
  require(echo.messages == first.messages, "the other side reads what this one wrote");
}

}  // namespace weir::fuzz
