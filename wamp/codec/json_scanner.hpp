// Reads JSON in place. Beyond RFC 8259 it takes Python's NaN and Infinity, and a byte order mark.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "wamp/codec/cursor.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

// Between calls it stands at the start of a value or key, or just past one.
// Each call validates what it passes, and throws DecodeError.
class JsonScanner : Cursor {
 public:
  static constexpr Format format = Format::json;

  struct Container {
    char closer;
    bool is_at_first = true;
  };

  JsonScanner(std::string_view bytes, std::size_t depth_limit)
      : Cursor(format, bytes, depth_limit) {
    if (bytes.size() < 2 || bytes[0] != '[' || bytes[1] == '\0') skip_preamble();
  }

  Shape peek() const {
    switch (current()) {
      case '[': return Shape::list;
      case '{': return Shape::map;
      case '"': return Shape::text;
      case 'n': return Shape::null;
      default: return Shape::other;
    }
  }

  // Enters the list or map that peek() found.
  Container open() {
    descend();
    return {.closer = *at_++ == '[' ? ']' : '}'};
  }

  // Moves to the next element or key; if there is none, leaves the container.
  bool next(Container& container) {
    skip_space();
    if (current() == container.closer) {
      ++at_;
      ascend();
      return false;
    }
    if (std::exchange(container.is_at_first, false)) return true;
    if (*at_ != ',') fail(container.closer == ']' ? "expected , or ]" : "expected , or }");
    ++at_;
    skip_space();
    return true;
  }

  // A short cut for the common way to write a small integer. Otherwise it does not move.
  std::optional<std::uint64_t> take_plain_natural() {
    constexpr std::ptrdiff_t safe_digits = 19;
    const char* at = at_;
    std::uint64_t number = 0;
    for (; at != end_ && is_digit(*at); ++at)
      number = number * 10 + static_cast<unsigned>(*at - '0');
    if (at == at_ || at == end_ || at - at_ > safe_digits || (*at != ',' && *at != ']') ||
        (*at_ == '0' && at - at_ > 1)) {
      return std::nullopt;
    }
    at_ = at;
    return number;
  }

  // The text that peek() found, even if it spells bytes.
  std::string_view text();
  Scalar key();
  Scalar scalar();
  bool is_at_bytes() const;
  // Passes one value of any kind, and returns it as encoded.
  std::string_view skip();

  void finish() {
    skip_space();
    require_end();
  }

  // Whether NaN or Infinity has been passed.
  bool saw_non_finite() const { return saw_non_finite_; }

 private:
  static bool is_digit(char c) { return c >= '0' && c <= '9'; }

  char current() const {
    if (at_ == end_) fail_truncated();
    return *at_;
  }

  void skip_space() {
    while (at_ != end_ && *at_ <= ' ' &&
           (*at_ == ' ' || *at_ == '\n' || *at_ == '\r' || *at_ == '\t')) {
      ++at_;
    }
  }

  void skip_preamble();
  void skip_value();
  void skip_container();
  void skip_colon();
  // Says whether the string has escapes.
  bool skip_string();
  void skip_escape();
  // Says whether the number is an integer.
  bool skip_number();
  void skip_digits();
  bool is_at_number() const;
  Scalar number();
  Scalar word();

  bool saw_non_finite_ = false;
};

// Appends JSON that a scanner has accepted, with null for each NaN and Infinity.
void append_finite_json(std::string_view json, std::string& out);

}  // namespace weir::wamp::codec
