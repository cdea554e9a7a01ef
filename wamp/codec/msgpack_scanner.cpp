#include "wamp/codec/msgpack_scanner.hpp"

#include <bit>

namespace weir::wamp::codec {

Scalar MsgpackScanner::extension(std::uint64_t size) {
  constexpr unsigned timestamp_type = 0xff;
  const unsigned type = take_byte();
  const std::string_view data = take_bytes(size);
  // JavaScript's undefined, as msgpackr writes it. wampy sends it for options that are not set.
  if (type == 0 && size == 1 && data[0] == 0) return {};
  if (type != timestamp_type || (size != 4 && size != 8 && size != 12)) {
    return Scalar::of_bytes(data);
  }
  std::uint64_t seconds = from_big_endian(data.substr(size == 12 ? 4 : 0));
  std::uint64_t nanoseconds = size == 12 ? from_big_endian(data.substr(0, 4)) : 0;
  if (size == 8) {
    nanoseconds = seconds >> 34;
    seconds -= nanoseconds << 34;
  }
  const auto whole = static_cast<std::int64_t>(seconds);
  if (nanoseconds == 0) return Scalar::of_integer(whole);
  return Scalar::of_real(static_cast<double>(whole) + static_cast<double>(nanoseconds) / 1e9);
}

Scalar MsgpackScanner::scalar() {
  if (const auto natural = take_plain_natural()) return Scalar::of_natural(*natural);
  if (peek() == Shape::text) return Scalar::of_text(text());
  const unsigned first = take_byte();
  if (first >= 0xe0) return Scalar::of_integer(static_cast<std::int64_t>(first) - 0x100);
  switch (first) {
    case 0xc0: return {};
    case 0xc2: return Scalar::of_flag(false);
    case 0xc3: return Scalar::of_flag(true);
    case 0xc4:
    case 0xc5:
    case 0xc6: return Scalar::of_bytes(take_bytes(take_number(1U << (first - 0xc4))));
    case 0xc7:
    case 0xc8:
    case 0xc9: return extension(take_number(1U << (first - 0xc7)));
    case 0xca:
      return Scalar::of_real(std::bit_cast<float>(static_cast<std::uint32_t>(take_number(4))));
    case 0xcb: return Scalar::of_real(std::bit_cast<double>(take_number(8)));
    case 0xd0:
    case 0xd1:
    case 0xd2:
    case 0xd3: {
      const unsigned size = 1U << (first - 0xd0);
      const unsigned spare_bits = 64 - 8 * size;
      return Scalar::of_integer(static_cast<std::int64_t>(take_number(size) << spare_bits) >>
                                spare_bits);
    }
    case 0xd4:
    case 0xd5:
    case 0xd6:
    case 0xd7:
    case 0xd8: return extension(1U << (first - 0xd4));
    default: --at_; fail("no value starts with this byte");
  }
}

std::string_view MsgpackScanner::skip() {
  const char* start = at_;
  const Shape shape = peek();
  if (shape == Shape::list || shape == Shape::map) {
    for (Container container = open(); next(container);) {
      if (shape == Shape::map) skip();
      skip();
    }
  } else if (shape == Shape::text) {
    text();
  } else if (!take_plain_natural()) {
    scalar();
  }
  return since(start);
}

}  // namespace weir::wamp::codec
