// Shorthand for the serializer tests.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "wamp/codec/format.hpp"

namespace weir::wamp::codec_test {

inline constexpr std::array all_formats{Format::json, Format::msgpack, Format::cbor};

// The bytes that pairs of digits spell. Spaces are ignored.
inline std::string hex(std::string_view digits) {
  std::string bytes;
  for (std::size_t at = 0; at < digits.size(); ++at) {
    if (digits[at] == ' ') continue;
    bytes += static_cast<char>(std::stoi(std::string(digits.substr(at++, 2)), nullptr, 16));
  }
  return bytes;
}

inline std::string encoded(Format format, const Value& value) {
  std::string out;
  encode(format, value, out);
  return out;
}

inline std::string converted(Format from, std::string_view bytes, Format to) {
  validate(from, bytes);
  std::string out;
  transcode(from, bytes, to, out);
  return out;
}

// The text of the DecodeError that `action` throws, or "accepted".
template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const DecodeError& error) {
    return error.what();
  }
  return "accepted";
}

}  // namespace weir::wamp::codec_test
