// Finds where frames begin and end in a connection's input. nghttp2 says nothing of the frames that
// it ignores, yet a flood can be made of just those.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "h2/priority.hpp"

namespace weir::h2 {

inline constexpr std::size_t frame_head_bytes = 9;
// The payload that every peer takes.
inline constexpr std::size_t largest_frame_bytes = 16 << 10;

struct FrameHead {
  std::uint32_t length = 0;
  std::uint8_t type = 0;
  std::uint8_t flags = 0;
  StreamId id = 0;
};

// The 31 bits in the first four bytes.
StreamId read_stream_id(std::string_view bytes);

class FrameScanner {
 public:
  // Bytes of at most one frame.
  struct Piece {
    std::span<char> bytes;
    // Those of them that come after the frame's head.
    std::string_view payload;
    bool completes_head = false;
    bool completes_frame = false;
  };

  explicit FrameScanner(std::size_t preface_bytes) : preface_left_(preface_bytes) {}

  // Takes a piece off the front of `input`, which must not be empty.
  Piece next(std::span<char>& input);
  // The head that was last completed.
  const FrameHead& head() const { return head_; }

 private:
  FrameHead head_;
  std::array<char, frame_head_bytes> head_bytes_{};
  std::size_t head_filled_ = 0;
  std::size_t payload_left_ = 0;
  std::size_t preface_left_;
};

}  // namespace weir::h2
