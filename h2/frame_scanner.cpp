#include "h2/frame_scanner.hpp"

#include <algorithm>

namespace weir::h2 {
namespace {

std::uint32_t read_big_endian(std::string_view bytes) {
  std::uint32_t value = 0;
  for (const char byte : bytes) value = value << 8 | static_cast<std::uint8_t>(byte);
  return value;
}

}  // namespace

StreamId read_stream_id(std::string_view bytes) {
  return static_cast<StreamId>(read_big_endian(bytes.substr(0, 4)) & 0x7fffffff);
}

FrameScanner::Piece FrameScanner::next(std::span<char>& input) {
  Piece piece;
  std::size_t count = 0;
  if (preface_left_ > 0) {
    count = std::min(preface_left_, input.size());
    preface_left_ -= count;
  } else if (head_filled_ < frame_head_bytes) {
    count = std::min(frame_head_bytes - head_filled_, input.size());
    std::copy_n(input.data(), count, head_bytes_.data() + head_filled_);
    head_filled_ += count;
    piece.completes_head = head_filled_ == frame_head_bytes;
  }
  if (piece.completes_head) {
    const std::string_view bytes(head_bytes_.data(), frame_head_bytes);
    head_ = {.length = read_big_endian(bytes.substr(0, 3)),
             .type = static_cast<std::uint8_t>(bytes[3]),
             .flags = static_cast<std::uint8_t>(bytes[4]),
             .id = read_stream_id(bytes.substr(5))};
    payload_left_ = head_.length;
  }
  if (head_filled_ == frame_head_bytes) {
    piece.payload = {input.data() + count, std::min(payload_left_, input.size() - count)};
    count += piece.payload.size();
    payload_left_ -= piece.payload.size();
    piece.completes_frame = payload_left_ == 0;
    if (piece.completes_frame) head_filled_ = 0;
  }
  piece.bytes = input.first(count);
  input = input.subspan(count);
  return piece;
}

}  // namespace weir::h2
