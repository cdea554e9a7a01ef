// An open WebSocket, in either role: sending, pings, and the closing handshake.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "net/framed_socket.hpp"
#include "net/websocket/reader.hpp"

namespace weir::net::websocket {

enum class Role : std::uint8_t { server, client };

class Session final : public FramedSocket, private Reader::Sink {
 public:
  // Makes a session the handler of `stream`. Zero `window_bits` means no compression.
  static Session& start(flow::Stream& stream, Loop& loop, Role role, std::uint8_t window_bits);
  Session(flow::Stream& stream, Loop& loop, Role role, std::uint8_t window_bits);
  ~Session() override;

  void send(std::string_view bytes, MessageKind kind) override;
  void send_in_place(std::span<char> bytes, MessageKind kind) override;
  void send(flow::Broadcast& message, MessageKind kind) override;
  std::size_t peer_limit_bytes() const override { return -1; }
  void close(int code, std::string_view reason) override;
  flow::Pause pause_reading() override;

  void on_data(std::span<char> bytes) override;
  void on_end() override;

 private:
  enum class State : std::uint8_t {
    listening,
    awaiting_pong,
    // Our close frame is written, and the handler is about to hear of it.
    closing,
    awaiting_close,
    ended,
  };

  bool on_payload(Opcode opcode, std::string_view payload, bool was_compressed) override;
  void on_violation(int code, std::string_view cause) override;
  void refuse_partial(int code, std::string_view cause) override;
  void produce(std::size_t room) override;
  void on_stop() override { finish(close_code::abnormal, ""); }

  void send_frame(Opcode opcode, std::string_view payload, bool is_compressed = false);
  void send_close(int code, std::string_view reason);
  void on_ping(std::string_view payload);
  void on_close_frame(std::string_view payload);
  void on_timer();
  void note_life();
  void check_life();
  bool is_draining();
  void finish(int code, std::string_view reason);

  Role role_;
  std::uint8_t window_bits_;
  State state_ = State::listening;
  bool had_backlog_ = false;
  // Of the current read.
  std::uint32_t inflated_bytes_ = 0;
  Reader reader_;
  // While open, the payload of a pong that waits for room; while closing, that of our close frame.
  std::unique_ptr<std::string> kept_payload_;
  flow::Timer timer_;
  flow::Time last_heard_;
  // Only their changes count, so they may wrap.
  std::uint32_t written_bytes_ = 0;
  std::uint32_t delivered_bytes_ = 0;
};

// Fills `out` with bytes that nobody can predict, as masks and handshake keys must be.
void fill_random(std::span<char> out);

}  // namespace weir::net::websocket
