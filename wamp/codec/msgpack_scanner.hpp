// Reads MessagePack in place, with the same calls as JsonScanner.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "wamp/codec/binary_cursor.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

class MsgpackScanner : BinaryCursor {
 public:
  static constexpr Format format = Format::msgpack;

  struct Container {
    std::uint64_t entries_left;
  };

  MsgpackScanner(std::string_view bytes, std::size_t depth_limit)
      : BinaryCursor(format, bytes, depth_limit) {}

  Shape peek() const {
    const unsigned first = current();
    if ((first & 0xf0) == 0x90 || first == 0xdc || first == 0xdd) return Shape::list;
    if ((first & 0xf0) == 0x80 || first == 0xde || first == 0xdf) return Shape::map;
    if ((first & 0xe0) == 0xa0 || (first >= 0xd9 && first <= 0xdb)) return Shape::text;
    return first == 0xc0 ? Shape::null : Shape::other;
  }

  Container open() {
    descend();
    const unsigned first = take_byte();
    return {first < 0xa0 ? first & 0x0f : take_number(first & 1 ? 4 : 2)};
  }

  bool next(Container& container) {
    if (container.entries_left-- > 0) return true;
    ascend();
    return false;
  }

  std::optional<std::uint64_t> take_plain_natural() {
    const unsigned first = current();
    if (first >= 0x80 && (first < 0xcc || first > 0xcf)) return std::nullopt;
    ++at_;
    return first < 0x80 ? first : take_number(1U << (first - 0xcc));
  }

  std::string_view text() {
    const unsigned first = take_byte();
    return take_bytes(first < 0xc0 ? first & 0x1f : take_number(1U << (first - 0xd9)));
  }

  Scalar scalar();
  bool is_at_bytes() const { return current() >= 0xc4 && current() <= 0xc6; }
  std::string_view skip();
  void finish() const { require_end(); }

 private:
  Scalar extension(std::uint64_t size);
};

}  // namespace weir::wamp::codec
