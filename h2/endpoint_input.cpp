// The receiving half of Endpoint: frames in, and credit back.
#include <utility>

#include "h2/endpoint.hpp"

namespace weir::h2 {
namespace {

// Less than a socket takes in one write.
constexpr std::size_t early_output_bytes = 48 << 10;

}  // namespace

void Endpoint::on_data(std::span<char> bytes) {
  const bool was_quiet = !is_awake_ && socket_.waiting_bytes() == 0 && scheduler_.is_idle();
  // Our SETTINGS must come first, even if this input leaves nghttp2 unable to send them.
  if (!has_settings_) flush();
  while (!bytes.empty() && !is_closing()) {
    const FrameScanner::Piece piece = scanner_.next(bytes);
    track_header_block(piece);
    inspect(scanner_.head(), piece);
    if (is_closing()) return;
    const ssize_t result = nghttp2_session_mem_recv(
        session(), reinterpret_cast<const std::uint8_t*>(piece.bytes.data()), piece.bytes.size());
    if (result < 0) return fail(static_cast<int>(result));
  }
  if (is_in_header_block_ && !head_deadline_.is_running()) {
    head_deadline_.start(loop_.limits().handshake_timeout);
  }
  if (!was_quiet || is_closing()) return wake();
  // The socket would ask later in this turn, when other connections have pushed these streams out
  // of the processor's cache.
  produce(early_output_bytes);
  destroy_retired();
}

void Endpoint::track_header_block(const FrameScanner::Piece& piece) {
  const FrameHead& head = scanner_.head();
  if (head.type != NGHTTP2_HEADERS && head.type != NGHTTP2_CONTINUATION) return;
  if (piece.completes_head) {
    is_in_header_block_ = true;
    continuation_count_ = head.type == NGHTTP2_HEADERS ? 0 : continuation_count_ + 1;
    if (continuation_count_ > most_continuations) {
      close(NGHTTP2_ENHANCE_YOUR_CALM, "too many CONTINUATION frames");
    }
  }
  if (piece.completes_frame && (head.flags & NGHTTP2_FLAG_END_HEADERS) != 0 && has_settings_) {
    is_in_header_block_ = false;
    head_deadline_.cancel();
  }
}

void Endpoint::on_frame(const nghttp2_frame& frame) {
  if (is_closing()) return;
  if (frame.hd.type == NGHTTP2_SETTINGS && !has_flag(frame, NGHTTP2_FLAG_ACK)) {
    if (!std::exchange(has_settings_, true)) head_deadline_.cancel();
    for (const auto& [id, stream] : streams_) reopen_window(*stream);
  }
  Stream* stream = find(frame.hd.stream_id);
  if (stream == nullptr) return;
  if (frame.hd.type == NGHTTP2_WINDOW_UPDATE) reopen_window(*stream);
  if (frame.hd.type == NGHTTP2_HEADERS) on_headers(*stream, frame);
  if (carries_message(frame) && has_flag(frame, NGHTTP2_FLAG_END_STREAM)) stream->end_input();
}

void Endpoint::reopen_window(Stream& stream) {
  if (!stream.is_window_shut_) return;
  if (nghttp2_session_get_stream_remote_window_size(session(), stream.id_) <= 0) return;
  stream.is_window_shut_ = false;
  stream.refresh();
}

void Endpoint::on_data_chunk(StreamId id, std::span<char> bytes) {
  if (Stream* stream = find(id)) stream->receive(bytes);
  owed_credit_bytes_ += bytes.size();
  credit_connection();
}

void Endpoint::credit_stream(StreamId id, std::size_t count) {
  if (is_closing()) return;
  nghttp2_session_consume_stream(session(), id, count);
  wake();
}

void Endpoint::count_held_input(std::size_t before, std::size_t after) {
  held_input_bytes_ += after - before;
  credit_connection();
}

void Endpoint::credit_connection() {
  if (is_closing() || owed_credit_bytes_ == 0) return;
  if (held_input_bytes_ >= windows_.held_input_bytes) return;
  nghttp2_session_consume_connection(session(), std::exchange(owed_credit_bytes_, 0));
  wake();
}

void Endpoint::on_stream_close(StreamId id, std::uint32_t error_code) {
  if (Stream* stream = find(id)) stream->on_closed(error_code);
}

}  // namespace weir::h2
