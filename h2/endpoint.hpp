// One end of an HTTP/2 connection, server or client. It is a pull producer on its socket, so a
// stream is picked, and asked for bytes, only when they can leave at once.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "flow/reasons.hpp"
#include "flow/stream.hpp"
#include "h2/frame_scanner.hpp"
#include "h2/scheduler.hpp"
#include "h2/session.hpp"
#include "h2/stream.hpp"
#include "net/loop.hpp"

namespace weir::h2 {

struct Windows {
  std::size_t connection_bytes;
  // The connection's credit comes back at once while paused streams hold less than this.
  std::size_t held_input_bytes;
};

class Endpoint : public flow::StreamHandler, public Session {
 public:
  net::Loop& loop() const { return loop_; }
  flow::Time now() const { return loop_.clock().now(); }
  Scheduler& scheduler() { return scheduler_; }
  // Call after submitting a frame.
  void wake();
  // After a fatal error, nghttp2 allows nothing but the deletion of its session.
  bool has_failed() const { return has_failed_; }

 protected:
  Endpoint(Role role, flow::Stream& socket, net::Loop& loop, Windows windows,
           std::initializer_list<nghttp2_settings_entry> settings);

  void add(std::unique_ptr<Stream> stream);
  Stream* find(StreamId id) const;
  // A copy, so that streams may close while the caller goes through it.
  std::vector<Stream*> streams() const;
  std::size_t stream_count() const { return streams_.size(); }

  void submit_reset(StreamId id, std::uint32_t error_code);
  // Ends the connection at the end of this turn, with a GOAWAY that gives the reason.
  void close(std::uint32_t error_code, std::string_view reason);
  bool is_closing() const { return state_ != State::open; }
  const std::string& close_reason() const { return close_reason_; }
  // The destructor of the final class calls this, while all that streams refer to still lives.
  void destroy_streams();
  // Resets the streams whose window has stayed shut for the idle timeout, and closes the connection
  // if it is the whole of it that the peer does not read.
  void end_stalled_output();
  // For the metrics, ahead of close(). The first reason counts.
  void note_close(flow::Closed why);
  // When the last stream closed, or DATA last went out.
  flow::Time last_activity() const { return last_activity_; }

  // Sees input just before nghttp2 does, and may close().
  virtual void inspect(const FrameHead& /*head*/, const FrameScanner::Piece& /*piece*/) {}
  // The last stream that the peer opened and that may have been acted on.
  virtual StreamId last_peer_id() const { return 0; }
  virtual void on_headers(Stream& stream, const nghttp2_frame& frame) = 0;
  // Runs four times in each idle timeout.
  virtual void check_timeouts() = 0;
  virtual void on_reset_submitted(StreamId /*id*/) {}
  virtual void on_data_sent(std::size_t /*size*/, bool /*fills_window*/) {}
  virtual void on_last_stream_gone() {}
  // No more frames will pass. The default retires the stream.
  virtual void abandon(Stream& stream) { stream.retire(); }

  void on_frame(const nghttp2_frame& frame) override;
  void on_frame_sent(const nghttp2_frame& frame) override;
  void on_shutdown() override;

 private:
  friend class Stream;
  enum class State : std::uint8_t { open, closing, closed };

  void on_data(std::span<char> bytes) final;
  void on_end() final;
  void produce(std::size_t room) final;
  void on_stop() final;

  void on_data_chunk(StreamId id, std::span<char> bytes) final;
  void on_frame_not_sent(const nghttp2_frame& frame) final;
  void on_stream_close(StreamId id, std::uint32_t error_code) final;
  void write_data(StreamId id, std::string_view frame_head, std::size_t size) final;

  void track_header_block(const FrameScanner::Piece& piece);
  void reopen_window(Stream& stream);
  void fail(int nghttp2_error);
  void flush();
  void write_goaway();
  void take_turn(Scheduler::Turn turn, std::size_t connection_window);
  void do_chores();
  void shed_output();
  void destroy_retired();

  void tend_later(StreamId id);
  void take_out(Stream& stream);
  void count_output(std::size_t before, std::size_t after);
  void count_held_input(std::size_t before, std::size_t after);
  void credit_stream(StreamId id, std::size_t count);
  void credit_connection();

  flow::Stream& socket_;
  net::Loop& loop_;
  Windows windows_;
  FrameScanner scanner_;
  Scheduler scheduler_;
  absl::flat_hash_map<StreamId, std::unique_ptr<Stream>> streams_;
  // nghttp2 names a stream by its id in each of a run of callbacks.
  mutable Stream* last_found_ = nullptr;
  std::vector<std::unique_ptr<Stream>> retired_;
  std::vector<StreamId> to_tend_;
  net::Deferred chores_;
  flow::Timer timeouts_;
  // Runs while the peer's first SETTINGS, or a header block, is unfinished.
  flow::Timer head_deadline_;

  std::string close_reason_;
  std::uint32_t close_code_ = NGHTTP2_NO_ERROR;
  flow::Time last_activity_;
  std::size_t output_bytes_ = 0;
  std::size_t held_input_bytes_ = 0;
  std::size_t owed_credit_bytes_ = 0;
  std::size_t produced_bytes_ = 0;
  std::size_t continuation_count_ = 0;
  State state_ = State::open;
  bool has_settings_ = false;
  bool is_in_header_block_ = false;
  bool is_awake_ = false;
  bool has_overflow_ = false;
  bool has_socket_ = true;
  bool has_failed_ = false;
};

}  // namespace weir::h2
