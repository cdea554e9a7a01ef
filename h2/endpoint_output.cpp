// The sending half of Endpoint: whose bytes go next, and what happens to those that cannot go.
#include <algorithm>
#include <utility>

#include "flow/counters.hpp"
#include "h2/endpoint.hpp"
#include "h2/flood_guard.hpp"

namespace weir::h2 {
namespace {

// What a turn in which a stream wrote nothing counts as, so that such turns cannot go on for ever.
constexpr std::size_t empty_turn_bytes = 256;

void append_big_endian(std::string& out, std::size_t value, int byte_count) {
  while (byte_count-- > 0) out += static_cast<char>(value >> (8 * byte_count));
}

}  // namespace

void Endpoint::wake() {
  if (is_closing() || std::exchange(is_awake_, true)) return;
  socket_.offer();
}

void Endpoint::submit_reset(StreamId id, std::uint32_t error_code) {
  if (is_closing()) return;
  nghttp2_submit_rst_stream(session(), NGHTTP2_FLAG_NONE, id, error_code);
  on_reset_submitted(id);
  wake();
}

void Endpoint::produce(std::size_t room) {
  is_awake_ = true;
  produced_bytes_ = 0;
  bool has_more = false;
  for (flush(); !is_closing() && nghttp2_session_want_read(session()) != 0; flush()) {
    has_more = produced_bytes_ >= room;
    const std::int32_t window = nghttp2_session_get_remote_window_size(session());
    if (has_more || window <= 0) break;
    auto turn = scheduler_.pick();
    if (!turn) break;
    // One large read of a file costs less than several small ones.
    if (turn->is_unrivalled) {
      const std::size_t frames =
          (room - produced_bytes_ + largest_frame_bytes - 1) / largest_frame_bytes;
      turn->most_bytes = frames * largest_frame_bytes;
    }
    take_turn(*turn, window);
  }
  is_awake_ = false;
  if (has_more) wake();
  if (!is_closing() && nghttp2_session_want_read(session()) == 0) {
    close(NGHTTP2_NO_ERROR, "the connection ended");
  }
}

// nghttp2 sees one DATA frame at a time, which leaves its own scheduler nothing to decide.
void Endpoint::take_turn(Scheduler::Turn turn, std::size_t connection_window) {
  Stream& stream = *find(turn.id);
  const std::int32_t stream_window =
      nghttp2_session_get_stream_remote_window_size(session(), turn.id);
  if (stream_window <= 0) {
    stream.is_window_shut_ = true;
    return stream.refresh();
  }
  const std::size_t window = std::min<std::size_t>(stream_window, connection_window);
  const auto frame = stream.next_frame(turn.most_bytes, window);
  if (stream.is_retired_) return;
  if (!frame) {
    produced_bytes_ += empty_turn_bytes;
    scheduler_.charge(stream.entry_, empty_turn_bytes);
    return stream.refresh();
  }
  scheduler_.charge(stream.entry_, frame->size);
  const bool fills_window = frame->size == window;
  if (!fills_window || window >= tiny_window_bytes) {
    stream.note_progress();
    last_activity_ = now();
  }
  produced_bytes_ += frame_head_bytes + frame->size;
  on_data_sent(frame->size, fills_window);
  if (!submit_data(turn.id, frame->size, frame->is_last)) stream.reset(NGHTTP2_INTERNAL_ERROR);
}

void Endpoint::flush() {
  while (has_socket_ && !has_failed_) {
    const std::uint8_t* bytes = nullptr;
    const ssize_t size = nghttp2_session_mem_send(session(), &bytes);
    if (size == 0) break;
    if (size < 0) {
      // Half a frame may have gone out, so no GOAWAY can follow.
      fail(static_cast<int>(size));
      on_stop();
      return socket_.abort();
    }
    socket_.write({reinterpret_cast<const char*>(bytes), static_cast<std::size_t>(size)});
    produced_bytes_ += size;
  }
}

// Framed here, since the session may have failed.
void Endpoint::write_goaway() {
  // Once nghttp2 has said its own last word, there is none to add.
  if (!has_socket_ || (!has_failed_ && nghttp2_session_want_read(session()) == 0)) return;
  std::string frame;
  append_big_endian(frame, 8 + close_reason_.size(), 3);
  frame += static_cast<char>(NGHTTP2_GOAWAY);
  frame.resize(frame_head_bytes);
  append_big_endian(frame, last_peer_id(), 4);
  append_big_endian(frame, close_code_, 4);
  socket_.write(frame + close_reason_);
}

void Endpoint::write_data(StreamId id, std::string_view frame_head, std::size_t size) {
  socket_.write(frame_head);
  find(id)->write_frame(socket_, size);
}

void Endpoint::on_frame_sent(const nghttp2_frame& frame) {
  // nghttp2 sends one by itself for what breaks the protocol.
  if (frame.hd.type == NGHTTP2_GOAWAY && frame.goaway.error_code != NGHTTP2_NO_ERROR) {
    note_close(flow::Closed::protocol_error);
  }
  if (!carries_message(frame)) return;
  if (Stream* stream = find(frame.hd.stream_id)) {
    stream->note_sent(frame.hd.type == NGHTTP2_HEADERS, has_flag(frame, NGHTTP2_FLAG_END_STREAM));
  }
}

void Endpoint::on_frame_not_sent(const nghttp2_frame& frame) {
  // nghttp2 closes the stream of a request that it cannot send, but not that of a response.
  if (frame.hd.type != NGHTTP2_HEADERS || frame.headers.cat == NGHTTP2_HCAT_REQUEST) return;
  if (Stream* stream = find(frame.hd.stream_id)) stream->reset(NGHTTP2_INTERNAL_ERROR);
}

void Endpoint::count_output(std::size_t before, std::size_t after) {
  // As for a socket, it is an overflow to grow while past the limit, so that one record passes.
  if (after > before && output_bytes_ > loop_.limits().output_bytes) {
    has_overflow_ = true;
    chores_.schedule();
  }
  output_bytes_ += after - before;
}

void Endpoint::shed_output() {
  std::vector<Stream*> worst_first = streams();
  std::ranges::stable_sort(worst_first, std::greater(), &Stream::output_bytes);
  for (Stream* stream : worst_first) {
    if (output_bytes_ <= loop_.limits().output_bytes) break;
    if (!stream->is_retired_) stream->overflow();
  }
  // Last words that were written just now are no new overflow.
  has_overflow_ = false;
}

void Endpoint::end_stalled_output() {
  const flow::Time deadline = now() - loop_.limits().idle_timeout;
  const bool has_stood_still = last_activity_ <= deadline;
  const bool is_client = nghttp2_session_check_server_session(session()) == 0;
  std::vector<Stream*> stalled = streams();
  std::erase_if(stalled, [&](const Stream* stream) {
    // A request may wait for a place for as long as the streams ahead of it take.
    if (is_client && !stream->has_sent_head_) return true;
    return !stream->is_waiting_ || stream->waiting_since_ > deadline;
  });
  // A stream with an open window is only waiting for its turn, as long as others move.
  const auto is_shut = [](const Stream* stream) { return stream->is_window_shut_; };
  if (has_stood_still && !stalled.empty() &&
      (stalled.size() == streams_.size() || !std::ranges::all_of(stalled, is_shut))) {
    note_close(flow::Closed::stalled);
    return close(NGHTTP2_ENHANCE_YOUR_CALM, "the peer has stopped reading");
  }
  for (Stream* stream : stalled) {
    if (!is_shut(stream)) continue;
    flow::count_closed_stream(flow::Closed::stalled);
    stream->reset(NGHTTP2_CANCEL);
  }
}

}  // namespace weir::h2
