// Writes compact JSON that any strict parser takes.
#pragma once

#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>

#include "wamp/codec/format.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

class JsonWriter {
 public:
  static constexpr Format format = Format::json;

  explicit JsonWriter(std::string& out) : out_(out) {}

  // The result goes to close().
  std::size_t open(Shape shape) {
    next_value() += shape == Shape::list ? '[' : '{';
    needs_comma_ = false;
    return 0;
  }
  void close(Shape shape, std::size_t /*opened*/, std::size_t /*entries*/) {
    out_ += shape == Shape::list ? ']' : '}';
    needs_comma_ = true;
  }

  void natural(std::uint64_t number) {
    std::array<char, 20> digits;
    const char* end = std::to_chars(digits.begin(), digits.end(), number).ptr;
    next_value().append(digits.data(), static_cast<std::size_t>(end - digits.data()));
  }
  void text(std::string_view text) { append_json_string(text, next_value()); }
  void scalar(const Scalar& scalar);
  void key(const Scalar& key);

  // Where to append one value that is encoded already.
  std::string& next_value() {
    if (std::exchange(needs_comma_, true)) out_ += ',';
    return out_;
  }
  void finish() {}

 private:
  std::string& out_;
  bool needs_comma_ = false;
};

// A key of any kind as text: bytes as WAMP spells them in JSON, and the rest as its JSON.
std::string key_as_text(const Scalar& key);

}  // namespace weir::wamp::codec
