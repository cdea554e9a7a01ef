#include "wamp/codec/scalar.hpp"

#include <openssl/bn.h>
#include <openssl/crypto.h>

#include <charconv>
#include <cstdlib>
#include <memory>
#include <new>

#include "wamp/codec/text.hpp"

namespace weir::wamp::codec {
namespace {

using Bignum = std::unique_ptr<BIGNUM, decltype(&BN_free)>;

// OpenSSL's arithmetic fails only for want of memory.
void require_memory(bool succeeded) {
  if (!succeeded) throw std::bad_alloc();
}

}  // namespace

Scalar Scalar::of(const Value& value) {
  switch (value.type()) {
    case Value::Type::boolean: return of_flag(value.boolean().value_or(false));
    case Value::Type::integer: return of_integer(value.integer().value_or(0));
    case Value::Type::large_integer: return of_natural(value.unsigned_integer().value_or(0));
    case Value::Type::real: return of_real(value.number().value_or(0));
    case Value::Type::text: return of_text(*value.text());
    case Value::Type::binary: return of_bytes(value.binary()->bytes);
    default: return {};
  }
}

Value Scalar::to_value() const {
  switch (kind) {
    case Kind::null: break;
    case Kind::boolean: return bits != 0;
    case Kind::natural: return bits;
    case Kind::negative: return static_cast<std::int64_t>(bits);
    case Kind::huge: return parse_real(data);
    case Kind::real: return real;
    case Kind::text: return repair_utf8(data);
    case Kind::bytes: return Binary{std::string(data)};
  }
  return {};
}

double parse_real(std::string_view number) {
  double real = 0;
  if (std::from_chars(number.data(), number.data() + number.size(), real).ec == std::errc()) {
    return real;
  }
  // Out of range, and from_chars does not say on which side.
  return std::strtod(std::string(number).c_str(), nullptr);
}

std::string bignum_to_digits(std::string_view content, bool is_negative) {
  const Bignum number(BN_bin2bn(reinterpret_cast<const unsigned char*>(content.data()),
                                static_cast<int>(content.size()), nullptr),
                      BN_free);
  require_memory(number != nullptr);
  if (is_negative) {
    require_memory(BN_add_word(number.get(), 1) == 1);
    BN_set_negative(number.get(), 1);
  }
  const auto release = [](char* text) { OPENSSL_free(text); };
  const std::unique_ptr<char, decltype(release)> digits(BN_bn2dec(number.get()), release);
  require_memory(digits != nullptr);
  return digits.get();
}

std::string digits_to_bignum(std::string_view digits) {
  const bool is_negative = digits.starts_with('-');
  BIGNUM* parsed = nullptr;
  BN_dec2bn(&parsed, std::string(digits.substr(is_negative ? 1 : 0)).c_str());
  const Bignum number(parsed, BN_free);
  require_memory(number != nullptr && (!is_negative || BN_sub_word(number.get(), 1) == 1));
  std::string content(static_cast<std::size_t>(BN_num_bytes(number.get())), '\0');
  BN_bn2bin(number.get(), reinterpret_cast<unsigned char*>(content.data()));
  return content;
}

}  // namespace weir::wamp::codec
