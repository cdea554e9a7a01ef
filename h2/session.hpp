// An nghttp2 session as a C++ object: its callbacks are virtual functions, and no exception leaves
// them.
#pragma once

#include <nghttp2/nghttp2.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "h2/priority.hpp"

namespace weir::h2 {

enum class Role : std::uint8_t { client, server };

inline bool has_flag(const nghttp2_frame& frame, std::uint8_t flag) {
  return (frame.hd.flags & flag) != 0;
}

inline bool carries_message(const nghttp2_frame& frame) {
  return frame.hd.type == NGHTTP2_HEADERS || frame.hd.type == NGHTTP2_DATA;
}

class Session {
 public:
  // The frames that one header block may take.
  static constexpr std::size_t most_continuations = 128;

  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  nghttp2_session* session() const { return session_.get(); }

 protected:
  explicit Session(Role role);
  ~Session() = default;

  // Queues one DATA frame, whose payload write_data() supplies. The windows must have room.
  bool submit_data(StreamId id, std::size_t size, bool is_last);

  virtual void on_begin_headers(const nghttp2_frame& frame) = 0;
  virtual void on_header(StreamId id, std::string_view name, std::string_view value) = 0;
  virtual void on_data_chunk(StreamId id, std::span<char> bytes) = 0;
  virtual void on_frame(const nghttp2_frame& frame) = 0;
  // nghttp2 resets the stream, or ends the session, by itself.
  virtual void on_invalid_frame(const nghttp2_frame& frame) = 0;
  virtual void on_frame_sent(const nghttp2_frame& frame) = 0;
  virtual void on_frame_not_sent(const nghttp2_frame& frame) = 0;
  virtual void on_stream_close(StreamId id, std::uint32_t error_code) = 0;
  virtual void write_data(StreamId id, std::string_view frame_head, std::size_t size) = 0;

 private:
  struct Callbacks;

  std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)> session_;
  std::size_t data_size_ = 0;
};

}  // namespace weir::h2
