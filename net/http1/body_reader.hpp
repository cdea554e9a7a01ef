// Finds a request's body in bytes that come in any pieces, and stores none of them. Beast's reader
// of chunks needs each size line and all trailers in one buffer, with no bound on either.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace weir::net::http1 {

class BodyReader {
 public:
  // For no body.
  BodyReader() = default;
  static BodyReader with_length(std::uint64_t bytes);
  // The limit is for each size line, and for the trailers, which are dropped.
  static BodyReader chunked(std::size_t framing_limit_bytes);

  // Takes bytes from the front of `input`, and returns the next piece of the body among them.
  std::span<char> read(std::span<char>& input);
  bool is_done() const { return state_ == State::done; }
  // What is wrong with the framing, or nothing.
  std::string_view error() const { return error_; }

 private:
  enum class State : std::uint8_t {
    size_start,
    size,
    size_end,
    extension,
    data,
    data_end,
    trailer_start,
    trailer,
    line_feed,
    done,
    failed,
  };

  void step(char character);
  void step_in_size_line(char character);
  void end_line(State next);
  void fail(std::string_view cause);

  State state_ = State::done;
  State after_line_ = State::done;
  bool is_chunked_ = false;
  std::uint64_t left_bytes_ = 0;
  std::size_t framing_bytes_ = 0;
  std::size_t framing_limit_bytes_ = 0;
  std::string_view error_;
};

}  // namespace weir::net::http1
