#include "h2/stream.hpp"

#include <algorithm>
#include <new>
#include <utility>

#include "h2/block_pool.hpp"
#include "h2/endpoint.hpp"

namespace weir::h2 {

Stream::Stream(Endpoint& endpoint, StreamId id, flow::Stream& face)
    : endpoint_(endpoint),
      face_(face),
      id_(id),
      account_(std::in_place, endpoint.loop().ledger(), face),
      last_progress_(endpoint.now()) {}

void* Stream::operator new(std::size_t size) {
  void* block = allocate_block(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void Stream::operator delete(void* stream) { free_block(stream); }

void Stream::reset(std::uint32_t error_code) {
  if (is_retired_) return;
  if (!has_sent_end_ || !has_input_ended_) endpoint_.submit_reset(id_, error_code);
  retire();
}

void Stream::ask_to_finish() {
  if (handler_ && !is_retired_) handler_->on_shutdown();
}

void Stream::set_handler(std::unique_ptr<flow::StreamHandler> handler) {
  face_.detach();
  if (handler_) former_handlers_.push_back(std::move(handler_));
  handler_ = std::move(handler);
  face_.attach(*handler_);
  has_told_end_ = false;
  if (!former_handlers_.empty() || has_undelivered_input()) ask_to_be_tended();
}

void Stream::dismiss_handler() {
  face_stop();
  former_handlers_.clear();
  handler_.reset();
}

void Stream::ask_to_be_tended() {
  if (is_retired_ || std::exchange(is_to_be_tended_, true)) return;
  endpoint_.tend_later(id_);
}

void Stream::tend() {
  is_to_be_tended_ = false;
  former_handlers_.clear();
  deliver_held();
}

void Stream::on_closed(std::uint32_t /*error_code*/) { retire(); }

void Stream::retire() {
  if (std::exchange(is_retired_, true)) return;
  endpoint_.count_output(outbox_.size(), 0);
  outbox_.clear();
  account_->set(0);
  endpoint_.count_held_input(held_bytes(), 0);
  endpoint_.take_out(*this);
}

void Stream::note_progress() { last_progress_ = waiting_since_ = endpoint_.now(); }

void Stream::add_output(std::string_view bytes) {
  if (!takes_output()) return;
  const std::size_t before = outbox_.size();
  outbox_.append(bytes);
  count_output(before);
  if (before == 0) refresh();
}

void Stream::add_output(const flow::Bytes& bytes) {
  if (!takes_output()) return;
  const std::size_t before = outbox_.size();
  // What is held apart from the queue is unknown to the process's budget, so it must not linger.
  if (before == 0 && (is_pulling_ || bytes.size() <= largest_frame_bytes)) {
    outbox_.start_with(bytes);
  } else {
    outbox_.append(bytes);
  }
  count_output(before);
  if (before == 0) refresh();
}

void Stream::end_output() {
  if (is_retired_ || std::exchange(is_ending_, true)) return;
  if (has_sent_end_) on_output_finished();
  refresh();
}

void Stream::drop_output() {
  const std::size_t before = outbox_.size();
  outbox_.drop_unstarted();
  count_output(before);
}

void Stream::close_output() {
  const std::size_t before = outbox_.size();
  outbox_.clear();
  has_sent_end_ = has_no_body_ = true;
  count_output(before);
  refresh();
}

void Stream::count_output(std::size_t before) {
  const std::size_t waiting = outbox_.size();
  endpoint_.count_output(before, waiting);
  account_->set(waiting);
  face_apply(waiting);
}

void Stream::overflow() {
  if (std::exchange(has_overflowed_, true)) return face_.abort();
  face_overflow();
  // The ledger may have noted the same growth, and a second report would cut off the last words.
  account_.emplace(endpoint_.loop().ledger(), face_).set(outbox_.size());
}

void Stream::note_head(bool has_body, std::optional<std::uint64_t> length) {
  has_head_ = true;
  has_no_body_ = !has_body;
  length_left_ = length;
  refresh();
  endpoint_.wake();
}

bool Stream::wants_to_send() const {
  if (!has_head_ || has_sent_end_) return false;
  return !has_sent_head_ || is_ending_ || outbox_.size() > 0 || face_has_offer();
}

void Stream::refresh() {
  if (is_retired_) return;
  const bool was_waiting = std::exchange(is_waiting_, wants_to_send());
  if (is_waiting_ && !was_waiting) waiting_since_ = endpoint_.now();
  const bool is_ready = is_waiting_ && has_sent_head_ && !is_window_shut_;
  endpoint_.scheduler().set_ready(entry_, is_ready);
  if (is_ready) endpoint_.wake();
}

std::optional<Stream::Frame> Stream::next_frame(std::size_t turn_bytes, std::size_t window) {
  if (outbox_.size() == 0 && !is_ending_) {
    is_pulling_ = true;
    face_pull(std::min(turn_bytes, window));
    is_pulling_ = false;
  }
  if (is_retired_) return std::nullopt;

  const std::size_t most_bytes = std::min({turn_bytes, window, largest_frame_bytes});
  Frame frame{std::min(most_bytes, outbox_.size()), is_ending_ && outbox_.size() <= most_bytes};
  if (length_left_) {
    // nghttp2 holds back even an empty frame while a window is shut, so the end goes with the data.
    frame.is_last |= frame.size == window && frame.size == *length_left_;
    if (frame.size > *length_left_ || (frame.is_last && frame.size < *length_left_)) {
      reset(NGHTTP2_INTERNAL_ERROR);
      return std::nullopt;
    }
    *length_left_ -= frame.size;
  }
  if (frame.size == 0 && !frame.is_last) return std::nullopt;
  return frame;
}

void Stream::write_frame(flow::Consumer& socket, std::size_t size) {
  const std::size_t before = outbox_.size();
  outbox_.move_to(socket, size);
  if (outbox_.size() == 0) has_overflowed_ = false;
  count_output(before);
}

void Stream::note_sent(bool is_head, bool is_last) {
  // An interim response is no head. If it shares a flush with the real one, both go before DATA.
  if (is_head && has_head_) {
    has_sent_head_ = true;
    note_progress();
  }
  if (is_last) {
    has_sent_end_ = has_no_body_ = true;
    if (is_ending_) on_output_finished();
  }
  refresh();
}

bool Stream::has_undelivered_input() const {
  return held_bytes() > 0 || (has_input_ended_ && !has_told_end_ && handler_);
}

void Stream::receive(std::span<char> bytes) {
  last_progress_ = endpoint_.now();
  if (held_bytes() == 0) bytes = bytes.subspan(deliver(bytes));
  if (bytes.empty() || is_retired_) return;
  const std::size_t before = held_bytes();
  if (held_offset_ > before) held_.erase(0, std::exchange(held_offset_, 0));
  held_.append(bytes.data(), bytes.size());
  endpoint_.count_held_input(before, held_bytes());
}

void Stream::end_input() {
  has_input_ended_ = true;
  if (held_bytes() == 0) deliver_held();
}

// Returns how many of the bytes were consumed, and gives the peer credit for those.
std::size_t Stream::deliver(std::span<char> bytes) {
  unread_bytes_ = 0;
  if (!handler_) {
    discarded_bytes_ += bytes.size();
    ask_to_be_tended();
  } else if (face_.is_paused()) {
    return 0;
  } else {
    handler_->on_data(bytes);
    if (unread_bytes_ > 0 && !face_.is_paused()) ask_to_be_tended();
  }
  const std::size_t consumed = bytes.size() - std::min(unread_bytes_, bytes.size());
  if (!is_retired_ && !has_input_ended_) endpoint_.credit_stream(id_, consumed);
  return consumed;
}

void Stream::deliver_held() {
  if (const std::size_t before = held_bytes(); before > 0 && !is_retired_) {
    const std::size_t consumed = deliver(std::span(held_).subspan(held_offset_));
    if (is_retired_) return;
    held_offset_ += consumed;
    endpoint_.count_held_input(before, held_bytes());
    if (held_bytes() > 0) return;
    std::string().swap(held_);
    held_offset_ = 0;
  }
  if (is_retired_ || !has_undelivered_input() || face_.is_paused()) return;
  has_told_end_ = true;
  handler_->on_end();
}

}  // namespace weir::h2
