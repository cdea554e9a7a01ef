// The header fields of one outgoing frame, as nghttp2 takes them.
#pragma once

#include <nghttp2/nghttp2.h>

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

namespace weir::h2 {

// It refers to the texts that it is given. A thread fills one at a time, since all share a buffer.
class Fields {
 public:
  Fields();

  // For a field that is known to be valid. The name is a literal in lower case.
  void add_own(std::string_view name, std::string_view value) {
    add(name, value, NGHTTP2_NV_FLAG_NO_COPY_NAME);
  }
  // Leaves out a field that RFC 9113, 8.2 forbids: a proxy could turn a line break in one into a
  // field of its own. Space around the value is cut.
  void add_if_valid(std::string_view name, std::string_view value);

  const nghttp2_nv* data() const { return fields_.data(); }
  std::size_t size() const { return fields_.size(); }

 private:
  void add(std::string_view name, std::string_view value, std::uint8_t flags) {
    const auto bytes = [](std::string_view text) {
      return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
    };
    fields_.push_back({bytes(name), bytes(value), name.size(), value.size(), flags});
  }

  std::vector<nghttp2_nv>& fields_;
};

}  // namespace weir::h2
