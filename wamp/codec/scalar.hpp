// What scanners hand to writers: a value that is neither a list nor a map, in no format of its own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "wamp/codec/value.hpp"

namespace weir::wamp::codec {

// What comes next in a scanner's input, as far as the shape of a message cares.
enum class Shape : std::uint8_t { list, map, text, null, other };

struct Scalar {
  // A `natural` is `bits`, and a `negative` is `bits` read as int64. A `huge` integer fits neither,
  // and is the decimal digits in `data`. A `text` may hold invalid UTF-8.
  enum class Kind : std::uint8_t { null, boolean, natural, negative, huge, real, text, bytes };

  Kind kind = Kind::null;
  std::uint64_t bits = 0;
  double real = 0;
  // Valid until its scanner moves on.
  std::string_view data;

  static Scalar of_flag(bool flag) { return {.kind = Kind::boolean, .bits = flag ? 1U : 0U}; }
  static Scalar of_natural(std::uint64_t number) { return {.kind = Kind::natural, .bits = number}; }
  static Scalar of_integer(std::int64_t number) {
    return {.kind = number < 0 ? Kind::negative : Kind::natural,
            .bits = static_cast<std::uint64_t>(number)};
  }
  static Scalar of_huge(std::string_view digits) { return {.kind = Kind::huge, .data = digits}; }
  static Scalar of_real(double number) { return {.kind = Kind::real, .real = number}; }
  static Scalar of_text(std::string_view text) { return {.kind = Kind::text, .data = text}; }
  static Scalar of_bytes(std::string_view bytes) { return {.kind = Kind::bytes, .data = bytes}; }
  // Null for a list or a map.
  static Scalar of(const Value& value);

  Value to_value() const;
};

// Changing an integer's base takes quadratic time, so longer ones count as infinite.
inline constexpr std::size_t max_bignum_bytes = 512;
inline constexpr std::size_t max_bignum_digits = 1234;

// The nearest double to a JSON number, which may be zero or infinite.
double parse_real(std::string_view number);
// Between decimal digits and the content of a CBOR bignum: n big-endian, or -1 - n if negative.
std::string bignum_to_digits(std::string_view content, bool is_negative);
std::string digits_to_bignum(std::string_view digits);

}  // namespace weir::wamp::codec
