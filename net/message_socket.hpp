// Whole messages over a stream, framed as WebSocket or as WAMP RawSocket.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "flow/broadcast.hpp"
#include "flow/stream.hpp"

namespace weir::net {

enum class MessageKind : std::uint8_t { text, binary };

// The socket owns its handler, and destroys it from the loop.
class MessageHandler {
 public:
  virtual ~MessageHandler() = default;
  // The bytes are gone after the call. Text is valid UTF-8. RawSocket messages are binary.
  virtual void on_message(std::string_view bytes, MessageKind kind) = 0;
  // Called once, as soon as no more messages can arrive, but not from inside close().
  // 1006 stands for a stream that ended without a close frame.
  virtual void on_close(int /*code*/, std::string_view /*reason*/) {}
  // Output passed the high mark, or fell back to the low one. May run inside send().
  virtual void on_congestion(bool /*is_congested*/) {}
  // Output passed its limit and what waited is dropped. After this, the socket closes with 1008
  // and `weir.error.slow_reader`; a last message sent from here goes out before that.
  virtual void on_overflow() {}
  // A RawSocket, whose close has no place for a cause, will not take the message that is arriving.
  // `code` is the one that a WebSocket would close with. A last message may be sent from here.
  virtual void on_refusal(int /*code*/, std::string_view /*cause*/) {}
  // The server is stopping. After this, the socket closes with 1001; a last message sent from
  // here goes out before that.
  virtual void on_shutdown() {}
  // After offer(): send about `room` bytes. Sending nothing withdraws the offer.
  virtual void produce(std::size_t /*room*/) {}
};

class MessageSocket : public flow::StreamHandler {
 public:
  virtual void serve(std::unique_ptr<MessageHandler> handler) = 0;
  virtual void send(std::string_view bytes, MessageKind kind) = 0;
  // Spares a copy, where the caller has left `headroom_bytes` free before the message.
  static constexpr std::size_t headroom_bytes = 16;
  virtual void send_in_place(std::span<char> bytes, MessageKind kind) {
    send({bytes.data(), bytes.size()}, kind);
  }
  // Frames and compresses once for all the sockets that can share the result.
  virtual void send(flow::Broadcast& message, MessageKind kind) = 0;
  // The largest message that the other side said it takes.
  virtual std::size_t peer_limit_bytes() const = 0;
  // Begins the closing handshake, after what waits. RawSocket has no place for the arguments.
  virtual void close(int code, std::string_view reason) = 0;
  // Stops reading, and the timeout for pongs with it. Messages already read may still arrive.
  [[nodiscard]] virtual flow::Pause pause_reading() = 0;
  virtual void offer() = 0;
  virtual std::size_t waiting_bytes() const = 0;
};

}  // namespace weir::net
