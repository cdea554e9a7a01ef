#include "wamp/codec/cbor_scanner.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace weir::wamp::codec {
namespace {

constexpr std::uint64_t bignum_tag = 2;
constexpr std::uint64_t negative_bignum_tag = 3;
constexpr std::uint64_t decimal_fraction_tag = 4;
constexpr double infinity = std::numeric_limits<double>::infinity();

bool is_bignum_tag(std::uint64_t tag) { return tag == bignum_tag || tag == negative_bignum_tag; }

double from_half(std::uint64_t bits) {
  const auto exponent = static_cast<int>((bits >> 10) & 0x1f);
  const auto fraction = static_cast<double>(bits & 0x3ff);
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 0x1f) size = fraction == 0 ? infinity : std::numeric_limits<double>::quiet_NaN();
  return (bits & 0x8000) != 0 ? -size : size;
}

// Empty for what is no integer.
std::string digits_of(const Scalar& number) {
  switch (number.kind) {
    case Scalar::Kind::natural: return std::to_string(number.bits);
    case Scalar::Kind::negative: return std::to_string(static_cast<std::int64_t>(number.bits));
    case Scalar::Kind::huge: return std::string(number.data);
    default: return {};
  }
}

}  // namespace

Shape CborScanner::peek_tagged() {
  const char* start = at_;
  const bool is_number = take_tags() == decimal_fraction_tag && take_decimal_fraction();
  const Shape shape = is_number ? Shape::other : peek();
  at_ = start;
  return shape;
}

std::string_view CborScanner::string(const Head& head) {
  if (!head.is_indefinite()) return take_bytes(head.argument);
  scratch_.clear();
  while (!take_break()) {
    const Head chunk = take_head();
    if (chunk.major != head.major || chunk.is_indefinite()) {
      fail("a string of indefinite length holds something other than its chunks");
    }
    scratch_ += take_bytes(chunk.argument);
  }
  return scratch_;
}

Scalar CborScanner::simple(const Head& head) const {
  switch (head.info) {
    case 20: return Scalar::of_flag(false);
    case 21: return Scalar::of_flag(true);
    case 24:
      if (head.argument < 32) fail("a simple value below 32 takes one byte");
      return {};
    case 25: return Scalar::of_real(from_half(head.argument));
    case 26:
      return Scalar::of_real(std::bit_cast<float>(static_cast<std::uint32_t>(head.argument)));
    case 27: return Scalar::of_real(std::bit_cast<double>(head.argument));
    default: return {};
  }
}

Scalar CborScanner::bignum(std::string_view content, bool is_negative) {
  content.remove_prefix(std::min(content.find_first_not_of('\0'), content.size()));
  if (content.size() > max_bignum_bytes) return Scalar::of_real(is_negative ? -infinity : infinity);
  if (content.size() <= sizeof(std::uint64_t)) {
    const std::uint64_t number = from_big_endian(content);
    if (!is_negative) return Scalar::of_natural(number);
    if (number >> 63 == 0) return Scalar::of_integer(static_cast<std::int64_t>(~number));
  }
  scratch_ = bignum_to_digits(content, is_negative);
  return Scalar::of_huge(scratch_);
}

std::optional<double> CborScanner::take_decimal_fraction() {
  const auto take_digits = [this] {
    const bool is_integer = major() <= Major::negative ||
                            ((current() == 0xc2 || current() == 0xc3) && bytes_left() > 1 &&
                             static_cast<Major>((at_[1] & 0xff) >> 5) == Major::bytes);
    return is_integer ? digits_of(scalar()) : std::string();
  };
  const char* start = at_;
  if (take_byte() == 0x82) {
    const std::string exponent = take_digits();
    const std::string mantissa = take_digits();
    if (!exponent.empty() && !mantissa.empty()) return parse_real(mantissa + 'e' + exponent);
  }
  at_ = start;
  return std::nullopt;
}

Scalar CborScanner::scalar() {
  const std::uint64_t tag = take_tags();
  if (tag == decimal_fraction_tag) {
    if (const auto real = take_decimal_fraction()) return Scalar::of_real(*real);
  }
  const Head head = take_head();
  switch (head.major) {
    case Major::natural: return Scalar::of_natural(head.argument);
    case Major::negative:
      if (head.argument >> 63 == 0) {
        return Scalar::of_integer(static_cast<std::int64_t>(~head.argument));
      }
      return bignum(since(at_ - sizeof head.argument), true);
    case Major::bytes:
      if (is_bignum_tag(tag)) return bignum(string(head), tag == negative_bignum_tag);
      return Scalar::of_bytes(string(head));
    case Major::text: return Scalar::of_text(string(head));
    case Major::simple: return simple(head);
    default: fail("expected a single value");
  }
}

bool CborScanner::is_at_bytes() const {
  CborScanner ahead(*this);
  return !is_bignum_tag(ahead.take_tags()) && ahead.major() == Major::bytes;
}

std::string_view CborScanner::skip() {
  const char* start = at_;
  take_tags();
  const Major type = major();
  if (type == Major::list || type == Major::map) {
    for (Container container = open(); next(container);) {
      if (type == Major::map) skip();
      skip();
    }
    return since(start);
  }
  const Head head = take_head();
  if (type == Major::text || type == Major::bytes) string(head);
  if (type == Major::simple) simple(head);
  return since(start);
}

}  // namespace weir::wamp::codec
