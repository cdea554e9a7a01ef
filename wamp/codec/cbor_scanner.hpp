// Reads any well-formed CBOR (RFC 8949) in place, with the same calls as JsonScanner. It looks
// through tags, apart from those that make a number.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "wamp/codec/binary_cursor.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

enum class Major : std::uint8_t { natural, negative, bytes, text, list, map, tag, simple };

class CborScanner : BinaryCursor {
 public:
  static constexpr Format format = Format::cbor;

  struct Container {
    std::uint64_t entries_left;
    bool is_indefinite;
  };

  CborScanner(std::string_view bytes, std::size_t depth_limit)
      : BinaryCursor(format, bytes, depth_limit) {}

  Shape peek() {
    switch (major()) {
      case Major::list: return Shape::list;
      case Major::map: return Shape::map;
      case Major::text: return Shape::text;
      case Major::tag: return peek_tagged();
      default: return current() == 0xf6 || current() == 0xf7 ? Shape::null : Shape::other;
    }
  }

  Container open() {
    descend();
    const Head head = take_untagged_head();
    return {head.argument, head.is_indefinite()};
  }

  bool next(Container& container) {
    if (container.is_indefinite ? !take_break() : container.entries_left-- > 0) return true;
    ascend();
    return false;
  }

  std::optional<std::uint64_t> take_plain_natural() {
    if (major() != Major::natural) return std::nullopt;
    return take_head().argument;
  }

  std::string_view text() { return string(take_untagged_head()); }
  Scalar scalar();
  bool is_at_bytes() const;
  std::string_view skip();
  void finish() const { require_end(); }

 private:
  struct Head {
    Major major;
    unsigned info;
    std::uint64_t argument;

    bool is_indefinite() const { return info == 31; }
  };

  Major major() const { return static_cast<Major>(current() >> 5); }

  Head take_head() {
    const Major type = major();
    const unsigned info = take_byte() & 0x1f;
    if (info < 24) return {type, info, info};
    if (info < 28) return {type, info, take_number(1U << (info - 24))};
    if (info < 31 || type < Major::bytes || type > Major::map) {
      --at_;
      fail("no value starts with this byte");
    }
    return {type, info, 0};
  }

  Head take_untagged_head() {
    take_tags();
    return take_head();
  }

  // Returns the innermost tag, or zero.
  std::uint64_t take_tags() {
    std::uint64_t tag = 0;
    while (major() == Major::tag) tag = take_head().argument;
    return tag;
  }

  bool take_break() {
    if (current() != 0xff) return false;
    ++at_;
    return true;
  }

  Shape peek_tagged();
  std::string_view string(const Head& head);
  Scalar simple(const Head& head) const;
  Scalar bignum(std::string_view content, bool is_negative);
  // Does not move unless a list of an exponent and a mantissa follows.
  std::optional<double> take_decimal_fraction();
};

}  // namespace weir::wamp::codec
