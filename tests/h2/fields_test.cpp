#include "h2/fields.hpp"

#include <gtest/gtest.h>

#include <string>

namespace weir::h2 {
namespace {

bool is_kept(std::string_view name, std::string_view value) {
  Fields fields;
  fields.add_if_valid(name, value);
  return fields.size() == 1;
}

TEST(Fields, KeepTheValuesThatNghttp2Accepts) {
  for (int byte = 0; byte < 256; ++byte) {
    for (std::size_t at = 0; at < 19; ++at) {
      std::string value(19, 'a');
      value[at] = static_cast<char>(byte);
      const auto* bytes = reinterpret_cast<const std::uint8_t*>(value.data());
      ASSERT_EQ(is_kept("x", value), nghttp2_check_header_value(bytes, value.size()) != 0)
          << byte << " at " << at;
    }
  }
}

TEST(Fields, LeaveOutForbiddenNames) {
  EXPECT_TRUE(is_kept("x-1", ""));
  for (const char* name : {"", ":status", "a b", "a\n", "connection", "transfer-encoding", "te"}) {
    EXPECT_FALSE(is_kept(name, "x")) << name;
  }
}

}  // namespace
}  // namespace weir::h2
