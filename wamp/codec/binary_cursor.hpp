// Checked reads of bytes and big-endian numbers, for MessagePack and CBOR.
#pragma once

#include <cstdint>
#include <string_view>

#include "wamp/codec/cursor.hpp"

namespace weir::wamp::codec {

inline std::uint64_t from_big_endian(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const char byte : bytes) number = number << 8 | static_cast<unsigned char>(byte);
  return number;
}

class BinaryCursor : protected Cursor {
 protected:
  using Cursor::Cursor;

  unsigned current() const {
    if (at_ == end_) fail_truncated();
    return static_cast<unsigned char>(*at_);
  }

  unsigned take_byte() {
    const unsigned byte = current();
    ++at_;
    return byte;
  }

  std::string_view take_bytes(std::uint64_t size) {
    if (size > bytes_left()) fail_truncated();
    at_ += size;
    return since(at_ - size);
  }

  std::uint64_t take_number(unsigned size) { return from_big_endian(take_bytes(size)); }
};

}  // namespace weir::wamp::codec
