// What the streams of a server and of a client have in common: output that waits for its turn, and
// input that is credited only as it is consumed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "flow/budget.hpp"
#include "flow/clock.hpp"
#include "flow/stream.hpp"
#include "h2/outbox.hpp"
#include "h2/scheduler.hpp"

namespace weir::h2 {

class Endpoint;

class Stream {
 public:
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  static void* operator new(std::size_t size);
  static void operator delete(void* stream);

  StreamId stream_id() const { return id_; }
  // Ends the stream now. The peer gets RST_STREAM.
  void reset(std::uint32_t error_code);
  // Tells the handler that the process is stopping.
  void ask_to_finish();
  bool has_sent_end() const { return has_sent_end_; }

 protected:
  Stream(Endpoint& endpoint, StreamId id, flow::Stream& face);

  void set_handler(std::unique_ptr<flow::StreamHandler> handler);
  void add_output(std::string_view bytes);
  void add_output(const flow::Bytes& bytes);
  void end_output();
  void drop_output();
  // The peer takes no more, though it may have input left to deliver.
  void close_output();
  std::size_t output_bytes() const { return outbox_.size(); }
  void end_input();
  void give_back(std::size_t count) { unread_bytes_ = count; }
  // Call when something has changed that bears on whether the stream can send.
  void refresh();
  // Asks for a call to tend() at the end of the turn.
  void ask_to_be_tended();
  // The HEADERS frame that lets DATA follow is queued. Without a body, it also ends the output.
  void note_head(bool has_body, std::optional<std::uint64_t> length);
  // Stops and destroys the handler. Only from the loop.
  virtual void dismiss_handler();
  // Takes the stream out of the connection. It is destroyed at the end of the turn.
  void retire();

  Endpoint& endpoint() const { return endpoint_; }
  Scheduler::Entry& entry() { return entry_; }
  const Scheduler::Entry& entry() const { return entry_; }
  bool is_retired() const { return is_retired_; }
  bool has_head() const { return has_head_; }
  bool has_handler() const { return handler_ != nullptr; }
  bool has_input_ended() const { return has_input_ended_; }
  // The handler has called end(), and the peer has been told.
  bool has_finished_output() const { return is_ending_ && has_sent_end_; }
  bool has_undelivered_input() const;
  std::size_t discarded_bytes() const { return discarded_bytes_; }
  // When bytes last moved either way, or input was last resumed.
  flow::Time last_progress() const { return last_progress_; }
  void note_progress();

  // Work that must not happen inside a call from the handler.
  virtual void tend();
  // The protocol is done with the stream. The default retires it.
  virtual void on_closed(std::uint32_t error_code);
  virtual void on_output_finished() {}

 private:
  friend class Endpoint;
  friend class Roster;
  struct Frame {
    std::size_t size;
    bool is_last;
  };

  // The protected parts of flow::Consumer, which StreamFace opens up.
  virtual bool face_has_offer() const = 0;
  virtual void face_pull(std::size_t room) = 0;
  virtual void face_apply(std::size_t waiting) = 0;
  virtual void face_overflow() = 0;
  virtual void face_stop() = 0;

  bool takes_output() const { return !is_ending_ && !has_no_body_ && !is_retired_; }
  bool wants_to_send() const;
  void count_output(std::size_t before);
  void overflow();
  std::optional<Frame> next_frame(std::size_t turn_bytes, std::size_t window);
  void write_frame(flow::Consumer& socket, std::size_t size);
  void note_sent(bool is_head, bool is_last);

  void receive(std::span<char> bytes);
  std::size_t deliver(std::span<char> bytes);
  void deliver_held();
  std::size_t held_bytes() const { return held_.size() - held_offset_; }

  Endpoint& endpoint_;
  flow::Stream& face_;
  StreamId id_;
  Scheduler::Entry entry_;
  std::unique_ptr<flow::StreamHandler> handler_;
  std::vector<std::unique_ptr<flow::StreamHandler>> former_handlers_;

  Outbox outbox_;
  // Never empty.
  std::optional<flow::Account> account_;
  std::optional<std::uint64_t> length_left_;
  flow::Time waiting_since_;
  flow::Time last_progress_;

  // Input that came during a pause. The stream's window bounds it.
  std::string held_;
  std::size_t held_offset_ = 0;
  std::size_t unread_bytes_ = 0;
  std::size_t discarded_bytes_ = 0;

  bool has_head_ = false;
  bool has_sent_head_ = false;
  bool has_no_body_ = false;
  bool is_ending_ = false;
  bool has_sent_end_ = false;
  bool is_waiting_ = false;
  bool is_pulling_ = false;
  bool is_window_shut_ = false;
  bool has_overflowed_ = false;
  bool has_input_ended_ = false;
  bool has_told_end_ = false;
  bool is_to_be_tended_ = false;
  bool is_retired_ = false;
};

// Makes a Stream the implementation of `Face`, an interface derived from flow::Stream.
template <class Face>
class StreamFace : public Face, public Stream {
 public:
  void write(std::string_view bytes) final { add_output(bytes); }
  void write(const flow::Bytes& bytes) final { add_output(bytes); }
  void end() override { end_output(); }
  void drop_waiting() final { drop_output(); }
  std::size_t waiting_bytes() const final { return output_bytes(); }
  void serve(std::unique_ptr<flow::StreamHandler> handler) override {
    set_handler(std::move(handler));
  }
  void unread(std::span<const char> bytes) final { give_back(bytes.size()); }

 protected:
  StreamFace(Endpoint& endpoint, StreamId id) : Stream(endpoint, id, *this) {}

 private:
  void on_offer() final { refresh(); }
  void on_resume() final {
    note_progress();
    if (has_undelivered_input()) ask_to_be_tended();
  }

  bool face_has_offer() const final { return this->has_offer(); }
  void face_pull(std::size_t room) final { this->pull(room); }
  void face_apply(std::size_t waiting) final { this->apply(flow::Watermarks{}, waiting); }
  void face_overflow() final { this->report_overflow(); }
  void face_stop() final { this->stop_producer(); }
};

}  // namespace weir::h2
