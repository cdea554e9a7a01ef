// Takes a payload's two parts from scanners, so that each byte is looked at once.
#pragma once

#include <string_view>

#include "wamp/codec/payload.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

class PayloadReader {
 public:
  // Null stands for absent: Autobahn sends it in place of args when there are only kwargs.
  template <class Scanner>
  void read_args(Scanner& in) {
    const Shape shape = in.peek();
    is_opaque_ = shape != Shape::list && in.is_at_bytes();
    args_ = take(in, shape);
    if (shape != Shape::list && shape != Shape::null && !is_opaque_) {
      throw DecodeError("must be a list");
    }
  }

  template <class Scanner>
  void read_kwargs(Scanner& in) {
    const Shape shape = in.peek();
    kwargs_ = take(in, shape);
    if (shape == Shape::null) return;
    if (shape != Shape::map) throw DecodeError("must be a map");
    if (is_opaque_) throw DecodeError("cannot follow an opaque payload");
  }

  // Copies the parts out of the scanners' input.
  Payload finish(Format format) const;

 private:
  template <class Scanner>
  std::string_view take(Scanner& in, Shape shape) {
    const std::string_view bytes = in.skip();
    if constexpr (Scanner::format == Format::json) has_non_finite_ |= in.saw_non_finite();
    return shape == Shape::null ? std::string_view() : bytes;
  }

  std::string_view args_;
  std::string_view kwargs_;
  bool is_opaque_ = false;
  bool has_non_finite_ = false;
};

}  // namespace weir::wamp::codec
