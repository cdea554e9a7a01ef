#include "net/utf8.hpp"

#include <simdjson.h>

#include <bit>
#include <string>

namespace weir::net {

bool is_utf8(std::string_view text) {
  return text.empty() || simdjson::validate_utf8(text.data(), text.size());
}

std::string_view whole_characters(std::string_view text) {
  for (std::size_t tail = 1; tail <= 3 && tail <= text.size(); ++tail) {
    // The leading ones count a character's bytes; a single one marks a continuation.
    const std::size_t ones = std::countl_one(static_cast<unsigned char>(text[text.size() - tail]));
    if (ones != 1) return ones > tail ? text.substr(0, text.size() - tail) : text;
  }
  return text;
}

bool can_be_completed(std::string_view start) {
  if (start.empty()) return true;
  const auto first = static_cast<unsigned char>(start[0]);
  if (start.size() == 1) return first >= 0xC2 && first <= 0xF4;
  // Only the second byte has a range that depends on the first.
  std::string character(start);
  character.resize(std::countl_one(first), '\x80');
  return is_utf8(character);
}

}  // namespace weir::net
