// Numbers read from text, and bytes written as hexadecimal digits.
#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>

namespace weir::flow {

// Nothing, unless all of the text is one number that the type can hold.
template <typename Number, typename... Base>
std::optional<Number> parse_number(std::string_view text, Base... base) {
  Number number{};
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, number, base...);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return number;
}

inline void append_hex(std::string& text, unsigned char byte) {
  constexpr std::string_view digits = "0123456789abcdef";
  text += {digits[byte >> 4], digits[byte & 15]};
}

inline std::string to_hex(std::string_view bytes) {
  std::string text;
  text.reserve(2 * bytes.size());
  for (const unsigned char byte : bytes) append_hex(text, byte);
  return text;
}

// As in a URL: a space is `%20`.
inline void append_percent_encoded(std::string& text, unsigned char byte) {
  constexpr std::string_view digits = "0123456789ABCDEF";
  text += {'%', digits[byte >> 4], digits[byte & 15]};
}

}  // namespace weir::flow
