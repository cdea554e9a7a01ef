#include "net/utf8.hpp"

#include <simdjson.h>

#include <bit>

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

}  // namespace weir::net
