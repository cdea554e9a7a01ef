#include "net/websocket/session.hpp"

#include <openssl/rand.h>

#include <stdexcept>

#include "net/close_reason.hpp"
#include "net/utf8.hpp"
#include "net/websocket/deflate.hpp"

namespace weir::net::websocket {
namespace {

using namespace std::chrono_literals;

// After this the stream is ended without the peer's close frame. What waits still goes out.
constexpr flow::Duration close_reply_patience = 1s;
// One read can inflate a thousandfold, which would hold up the loop's other sockets.
constexpr std::size_t inflated_bytes_per_turn = 256 << 10;
// Sets WebSocket's forms of a broadcast apart from other protocols'.
constexpr unsigned form_family = 'W' << 16;

Opcode opcode_for(MessageKind kind) {
  return kind == MessageKind::text ? Opcode::text : Opcode::binary;
}

std::string close_payload(int code, std::string_view reason) {
  if (code == close_code::no_status) return "";
  if (!close_code::may_be_sent(code)) code = close_code::internal_error;
  std::string payload{static_cast<char>(code >> 8), static_cast<char>(code)};
  reason = whole_characters(reason.substr(0, longest_control_bytes - payload.size()));
  if (is_utf8(reason)) payload += reason;
  return payload;
}

std::pair<int, std::string_view> split_close_payload(std::string_view payload) {
  if (payload.size() < 2) return {close_code::no_status, ""};
  return {static_cast<std::uint8_t>(payload[0]) << 8 | static_cast<std::uint8_t>(payload[1]),
          payload.substr(2)};
}

Mask next_mask() {
  thread_local std::array<Mask, 256> masks;
  thread_local std::size_t left = 0;
  if (left == 0) {
    fill_random({reinterpret_cast<char*>(masks.data()), sizeof masks});
    left = masks.size();
  }
  return masks[--left];
}

}  // namespace

void fill_random(std::span<char> out) {
  if (RAND_bytes(reinterpret_cast<unsigned char*>(out.data()), static_cast<int>(out.size())) != 1) {
    throw std::runtime_error("the system has no random numbers to give");
  }
}

Session& Session::start(flow::Stream& stream, Loop& loop, Role role, std::uint8_t window_bits) {
  auto owned = std::make_unique<Session>(stream, loop, role, window_bits);
  Session& session = *owned;
  stream.serve(std::move(owned));
  return session;
}

Session::Session(flow::Stream& stream, Loop& loop, Role role, std::uint8_t window_bits)
    : FramedSocket(stream, loop),
      role_(role),
      window_bits_(window_bits),
      timer_(loop.clock(), [this] { on_timer(); }),
      last_heard_(loop.clock().now()) {
  if (loop.limits().ping_interval > 0s) timer_.start(loop.limits().ping_interval);
}

// The handler goes first, since its destructor may still call the socket.
Session::~Session() {
  is_open_ = false;
  handler_.reset();
}

void Session::send(std::string_view bytes, MessageKind kind) {
  if (!is_open_) return;
  if (std::string packed; window_bits_ != 0 && compress(bytes, window_bits_, packed)) {
    return send_frame(opcode_for(kind), packed, true);
  }
  send_frame(opcode_for(kind), bytes);
}

void Session::send_in_place(std::span<char> bytes, MessageKind kind) {
  if (!is_open_ || window_bits_ != 0 || role_ == Role::client) {
    return send({bytes.data(), bytes.size()}, kind);
  }
  const FrameHeader header{.opcode = opcode_for(kind), .payload_bytes = bytes.size()};
  char* const start = bytes.data() - header.size();
  put_header(header, start);
  written_bytes_ += header.size() + bytes.size();
  stream_.write(std::string_view(start, bytes.data() + bytes.size()));
}

void Session::send(flow::Broadcast& message, MessageKind kind) {
  if (!is_open_) return;
  if (role_ == Role::client) return send(message.view(), kind);
  const unsigned key = form_family | unsigned{window_bits_} << 1 | static_cast<unsigned>(kind);
  const auto put_plain_header = [kind](std::size_t size, char* out) {
    return put_header({.opcode = opcode_for(kind), .payload_bytes = size}, out);
  };
  const auto pack = [&](std::string_view payload, std::string& out) {
    std::string packed;
    const bool is_compressed = compress(payload, window_bits_, packed);
    if (is_compressed) payload = packed;
    const EncodedHeader header({.opcode = opcode_for(kind),
                                .is_compressed = is_compressed,
                                .payload_bytes = payload.size()});
    out.append(header.view()).append(payload);
  };
  flow::Broadcast& frame =
      window_bits_ == 0 ? message.framed(key, put_plain_header) : message.form(key, pack);
  written_bytes_ += frame.view().size();
  frame.write_to(stream_);
}

void Session::send_frame(Opcode opcode, std::string_view payload, bool is_compressed) {
  FrameHeader header{
      .opcode = opcode, .is_compressed = is_compressed, .payload_bytes = payload.size()};
  if (role_ == Role::client) header.mask = next_mask();
  const EncodedHeader encoded(header);
  written_bytes_ += encoded.view().size() + payload.size();
  if (!header.mask) return write_frame(encoded.view(), payload);

  thread_local std::string frame;
  frame.assign(encoded.view()).append(payload);
  apply_mask(std::span(frame).last(payload.size()), *header.mask);
  if (frame.size() < flow::share_from_bytes) return stream_.write(frame);
  stream_.write(flow::Bytes::own(std::exchange(frame, {})));
}

flow::Pause Session::pause_reading() {
  note_life();
  return stream_.pause();
}

void Session::on_data(std::span<char> bytes) {
  if (state_ == State::ended) return;
  note_life();
  const Reader::Rules rules{.expects_masks = role_ == Role::server,
                            .allows_compression = window_bits_ != 0,
                            .message_bytes = loop_.limits().message_bytes};
  inflated_bytes_ = 0;
  const std::span<char> rest = reader_.read(bytes, rules, *this);
  if (state_ == State::ended) reader_.abandon();
  note_partial(reader_.held_bytes());
  if (rest.empty() || state_ == State::ended) return;
  stream_.unread(rest);
  // The pause ends with the task, in the next turn.
  loop_.post([pause = std::make_shared<flow::Pause>(stream_.pause())] {});
}

bool Session::on_payload(Opcode opcode, std::string_view payload, bool was_compressed) {
  if (opcode == Opcode::close) {
    on_close_frame(payload);
  } else if (is_open_ && opcode == Opcode::ping) {
    on_ping(payload);
  } else if (is_open_ && opcode != Opcode::pong) {
    handler_->on_message(payload, opcode == Opcode::text ? MessageKind::text : MessageKind::binary);
  }
  if (was_compressed) inflated_bytes_ += payload.size();
  return state_ != State::ended && inflated_bytes_ < inflated_bytes_per_turn;
}

// A peer that does not read gets a pong for its latest ping only (RFC 6455 section 5.5.3).
void Session::on_ping(std::string_view payload) {
  if (!is_paused()) {
    kept_payload_.reset();
    return send_frame(Opcode::pong, payload);
  }
  kept_payload_ = std::make_unique<std::string>(payload);
  stream_.offer();
}

void Session::produce(std::size_t room) {
  if (is_open_ && kept_payload_) send_frame(Opcode::pong, *std::exchange(kept_payload_, nullptr));
  FramedSocket::produce(room);
}

void Session::close(int code, std::string_view reason) {
  if (!is_open_) return;
  send_close(code, reason);
  state_ = State::closing;
  timer_.start(0s);
}

void Session::send_close(int code, std::string_view reason) {
  if (!std::exchange(is_open_, false)) return;
  note_close(reason_for_close(code, reason));
  kept_payload_ = std::make_unique<std::string>(close_payload(code, reason));
  send_frame(Opcode::close, *kept_payload_);
}

void Session::on_close_frame(std::string_view payload) {
  const auto [code, reason] = split_close_payload(payload);
  if (!payload.empty() && !close_code::may_be_sent(code)) {
    return on_violation(close_code::protocol_error, "a close frame has an invalid code");
  }
  if (!is_utf8(reason)) {
    return on_violation(close_code::invalid_data, "a close frame's reason is not UTF-8");
  }
  note_close(flow::Closed::by_peer);
  send_close(code, reason);
  finish(code, reason);
}

void Session::on_violation(int code, std::string_view cause) {
  send_close(code, cause);
  finish(code, cause);
}

void Session::refuse_partial(int code, std::string_view cause) {
  reader_.abandon();
  on_violation(code, cause);
}

void Session::on_end() {
  note_close(flow::Closed::by_peer);
  finish(close_code::abnormal, "");
}

void Session::finish(int code, std::string_view reason) {
  if (state_ == State::ended) return;
  // The side that closed first gives the reason.
  if (state_ == State::closing) std::tie(code, reason) = split_close_payload(*kept_payload_);
  state_ = State::ended;
  timer_.cancel();
  report_close(code, reason);
  stream_.end();
}

void Session::on_timer() {
  if (state_ == State::awaiting_close) return finish(close_code::abnormal, "");
  if (state_ != State::closing) return check_life();
  state_ = State::awaiting_close;
  timer_.start(close_reply_patience);
  const auto [code, reason] = split_close_payload(*kept_payload_);
  report_close(code, reason);
}

void Session::note_life() {
  last_heard_ = loop_.clock().now();
  if (state_ != State::awaiting_pong) return;
  state_ = State::listening;
  timer_.start(loop_.limits().ping_interval);
}

void Session::check_life() {
  const Limits& limits = loop_.limits();
  if (limits.ping_interval == 0s) return;
  const flow::Time now = loop_.clock().now();
  if (stream_.is_paused()) note_life();
  const bool was_pinged = state_ == State::awaiting_pong;
  if (!was_pinged && now - last_heard_ < limits.ping_interval) {
    return timer_.start_at(last_heard_ + limits.ping_interval);
  }
  if (!is_draining() && was_pinged) {
    stream_.drop_waiting();
    return on_violation(close_code::internal_error, "weir.error.ping_timeout");
  }
  state_ = State::awaiting_pong;
  timer_.start(limits.ping_timeout);
  if (!was_pinged) send_frame(Opcode::ping, "");
}

// Whether the peer, since the last call, has been working through a backlog that may hide our
// ping. Without a backlog, delivery proves nothing: the kernel of a frozen process accepts data
// too.
bool Session::is_draining() {
  const std::size_t backlog = stream_.undelivered_bytes();
  const auto delivered = static_cast<std::uint32_t>(written_bytes_ - backlog);
  const bool has_moved = std::exchange(delivered_bytes_, delivered) != delivered;
  const bool had_backlog = had_backlog_;
  had_backlog_ = backlog > 0;
  return has_moved && (had_backlog || had_backlog_);
}

}  // namespace weir::net::websocket
