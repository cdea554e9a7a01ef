// A position in encoded input and the depth of nesting there: what all scanners share.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "wamp/codec/format.hpp"

namespace weir::wamp::codec {

class Cursor {
 protected:
  Cursor(Format format, std::string_view bytes, std::size_t depth_limit)
      : at_(bytes.data()),
        end_(bytes.data() + bytes.size()),
        begin_(bytes.data()),
        levels_left_(depth_limit),
        format_(format) {}

  std::size_t bytes_left() const { return static_cast<std::size_t>(end_ - at_); }
  std::string_view since(const char* start) const {
    return {start, static_cast<std::size_t>(at_ - start)};
  }

  void descend() {
    if (levels_left_-- == 0) fail_too_deep();
  }
  void ascend() { ++levels_left_; }

  // These throw DecodeError.
  [[noreturn]] void fail(std::string_view cause) const;
  [[noreturn]] void fail_truncated() const;
  [[noreturn]] void fail_too_deep() const;
  void require_end() const {
    if (at_ != end_) fail("more follows the value");
  }

  const char* at_;
  const char* end_;
  // Holds the latest scalar, if its bytes are not the ones in the input.
  std::string scratch_;

 private:
  const char* begin_;
  std::size_t levels_left_;
  Format format_;
};

}  // namespace weir::wamp::codec
