#include "wamp/codec/cursor.hpp"

namespace weir::wamp::codec {

void Cursor::fail(std::string_view cause) const {
  throw DecodeError("invalid " + std::string(name_of(format_)) + " at byte " +
                    std::to_string(at_ - begin_) + ": " + std::string(cause));
}

void Cursor::fail_truncated() const { fail("the input ends too soon"); }

void Cursor::fail_too_deep() const {
  fail("nested deeper than " + std::to_string(max_nesting) + " levels");
}

}  // namespace weir::wamp::codec
