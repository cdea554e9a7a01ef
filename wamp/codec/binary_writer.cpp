#include "wamp/codec/binary_writer.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "wamp/codec/cbor_scanner.hpp"
#include "wamp/codec/json_writer.hpp"
#include "wamp/codec/text.hpp"

namespace weir::wamp::codec {
namespace {

// A number's width is 0, 1, 2 or 3 for 1, 2, 4 or 8 bytes. Both formats add it to a first byte.
unsigned width_of(std::uint64_t number) {
  if (number <= 0xffff) return number <= 0xff ? 0 : 1;
  return number <= 0xffffffff ? 2 : 3;
}

void append_head(unsigned first, unsigned width, std::uint64_t number, std::string& out) {
  out += static_cast<char>(first + width);
  for (unsigned left = 1U << width; left-- > 0;) out += static_cast<char>(number >> (8 * left));
}

void append_cbor_head(Major major, std::uint64_t argument, std::string& out) {
  const unsigned first = static_cast<unsigned>(major) << 5;
  if (argument < 24) {
    out += static_cast<char>(first | argument);
  } else {
    append_head(first | 24, width_of(argument), argument, out);
  }
}

}  // namespace

template <Format target>
void BinaryWriter<target>::natural(std::uint64_t number) {
  if constexpr (target == Format::cbor) {
    append_cbor_head(Major::natural, number, out_);
  } else if (number < 0x80) {
    out_ += static_cast<char>(number);
  } else {
    append_head(0xcc, width_of(number), number, out_);
  }
}

template <Format target>
void BinaryWriter<target>::negative(std::int64_t number) {
  const auto bits = static_cast<std::uint64_t>(number);
  if constexpr (target == Format::cbor) {
    append_cbor_head(Major::negative, ~bits, out_);
  } else if (number >= -32) {
    out_ += static_cast<char>(number);
  } else {
    append_head(0xd0, width_of(~bits << 1), bits, out_);
  }
}

template <Format target>
void BinaryWriter<target>::huge(std::string_view digits) {
  const bool is_negative = digits.starts_with('-');
  if (target != Format::cbor || digits.size() - (is_negative ? 1 : 0) > max_bignum_digits) {
    return real(parse_real(digits));
  }
  const std::string content = digits_to_bignum(digits);
  if (is_negative && content.size() <= sizeof(std::uint64_t)) {
    return append_cbor_head(Major::negative, from_big_endian(content), out_);
  }
  append_cbor_head(Major::tag, is_negative ? 3 : 2, out_);
  bytes(content);
}

template <Format target>
void BinaryWriter<target>::real(double number) {
  append_head(target == Format::cbor ? 0xf8 : 0xc8, 3, std::bit_cast<std::uint64_t>(number), out_);
}

template <Format target>
void BinaryWriter<target>::text(std::string_view text) {
  std::string repaired;
  if (!is_utf8(text)) {
    repaired = repair_utf8(text);
    text = repaired;
  }
  if constexpr (target == Format::cbor) {
    append_cbor_head(Major::text, text.size(), out_);
  } else if (text.size() < 32) {
    out_ += static_cast<char>(0xa0 | text.size());
  } else {
    append_head(0xd9, width_of(text.size()), text.size(), out_);
  }
  out_ += text;
}

template <Format target>
void BinaryWriter<target>::bytes(std::string_view bytes) {
  if constexpr (target == Format::cbor) {
    append_cbor_head(Major::bytes, bytes.size(), out_);
  } else {
    append_head(0xc4, width_of(bytes.size()), bytes.size(), out_);
  }
  out_ += bytes;
}

template <Format target>
void BinaryWriter<target>::scalar(const Scalar& scalar) {
  constexpr bool is_cbor = target == Format::cbor;
  switch (scalar.kind) {
    case Scalar::Kind::null: out_ += is_cbor ? '\xf6' : '\xc0'; break;
    case Scalar::Kind::boolean:
      out_ += static_cast<char>((is_cbor ? 0xf4 : 0xc2) + scalar.bits);
      break;
    case Scalar::Kind::natural: natural(scalar.bits); break;
    case Scalar::Kind::negative: negative(static_cast<std::int64_t>(scalar.bits)); break;
    case Scalar::Kind::huge: huge(scalar.data); break;
    case Scalar::Kind::real: real(scalar.real); break;
    case Scalar::Kind::text: text(scalar.data); break;
    case Scalar::Kind::bytes: bytes(scalar.data); break;
  }
}

template <Format target>
void BinaryWriter<target>::key(const Scalar& key) {
  const bool is_string = key.kind == Scalar::Kind::text || key.kind == Scalar::Kind::bytes;
  const bool is_integer = key.kind == Scalar::Kind::natural || key.kind == Scalar::Kind::negative;
  // Python's msgpack refuses an integer key by default, which would disconnect the reader.
  if (is_string || (is_integer && target == Format::cbor)) {
    scalar(key);
  } else {
    text(key_as_text(key));
  }
}

template <Format target>
void BinaryWriter<target>::defer_head(Shape shape, std::size_t opened, std::size_t entries) {
  std::string& head = long_heads_.emplace_back(LongHead{.offset = opened}).bytes;
  if constexpr (target == Format::cbor) {
    append_cbor_head(shape == Shape::list ? Major::list : Major::map, entries, head);
  } else {
    append_head(shape == Shape::list ? 0xdb : 0xdd, std::max(1U, width_of(entries)), entries, head);
  }
}

template <Format target>
void BinaryWriter<target>::insert_long_heads() {
  std::ranges::sort(long_heads_, std::greater(), &LongHead::offset);
  std::size_t shift = 0;
  for (const LongHead& head : long_heads_) shift += head.bytes.size() - 1;
  std::size_t end = out_.size();
  out_.resize(end + shift);
  // From the back, so that each byte moves once.
  for (const LongHead& head : long_heads_) {
    char* body = out_.data() + head.offset + 1;
    std::memmove(body + shift, body, end - head.offset - 1);
    shift -= head.bytes.size() - 1;
    head.bytes.copy(out_.data() + head.offset + shift, head.bytes.size());
    end = head.offset;
  }
  long_heads_.clear();
}

template class BinaryWriter<Format::msgpack>;
template class BinaryWriter<Format::cbor>;

}  // namespace weir::wamp::codec
