#include "net/http1/body_reader.hpp"

#include <algorithm>
#include <charconv>

namespace weir::net::http1 {

BodyReader BodyReader::with_length(std::uint64_t bytes) {
  BodyReader reader;
  reader.state_ = bytes > 0 ? State::data : State::done;
  reader.left_bytes_ = bytes;
  return reader;
}

BodyReader BodyReader::chunked(std::size_t framing_limit_bytes) {
  BodyReader reader;
  reader.state_ = State::size_start;
  reader.is_chunked_ = true;
  reader.framing_limit_bytes_ = framing_limit_bytes;
  return reader;
}

std::span<char> BodyReader::read(std::span<char>& input) {
  for (; !input.empty() && state_ != State::data && state_ < State::done;
       input = input.subspan(1)) {
    step(input.front());
  }
  if (state_ != State::data) return {};
  const std::span<char> piece = input.first(std::min<std::uint64_t>(input.size(), left_bytes_));
  input = input.subspan(piece.size());
  left_bytes_ -= piece.size();
  framing_bytes_ = 0;
  if (left_bytes_ == 0) state_ = is_chunked_ ? State::data_end : State::done;
  return piece;
}

void BodyReader::step(char character) {
  if (++framing_bytes_ > framing_limit_bytes_) {
    return fail("a chunk's size line, or the trailers, are too long");
  }
  if ((character == '\n') != (state_ == State::line_feed)) {
    return fail("a line of the chunked body does not end in CRLF");
  }
  switch (state_) {
    case State::line_feed: state_ = after_line_; return;
    case State::data_end:
      return character == '\r' ? end_line(State::size_start)
                               : fail("a chunk is longer than its size says");
    case State::trailer_start:
      if (character == '\r') return end_line(State::done);
      state_ = State::trailer;
      return;
    case State::trailer:
      if (character == '\r') end_line(State::trailer_start);
      return;
    default: return step_in_size_line(character);
  }
}

void BodyReader::step_in_size_line(char character) {
  unsigned digit = 0;
  if (state_ <= State::size &&
      std::from_chars(&character, &character + 1, digit, 16).ec == std::errc()) {
    if (left_bytes_ >> 59 != 0) return fail("a chunk's size is too large");
    left_bytes_ = left_bytes_ * 16 + digit;
    state_ = State::size;
    return;
  }
  if (state_ != State::size_start) {
    if (character == '\r') return end_line(left_bytes_ > 0 ? State::data : State::trailer_start);
    if (state_ == State::extension || character == ';') {
      state_ = State::extension;
      return;
    }
    if (character == ' ' || character == '\t') {
      state_ = State::size_end;
      return;
    }
  }
  fail("a chunk's size is not a hexadecimal number");
}

void BodyReader::end_line(State next) {
  state_ = State::line_feed;
  after_line_ = next;
}

void BodyReader::fail(std::string_view cause) {
  state_ = State::failed;
  error_ = cause;
}

}  // namespace weir::net::http1
