#include "h2/fields.hpp"

#include <array>
#include <cstring>

namespace weir::h2 {
namespace {

std::vector<nghttp2_nv>& shared_buffer() {
  thread_local std::vector<nghttp2_nv> buffer;
  return buffer;
}

// Capitals pass, since nghttp2 lowers them.
constexpr auto is_token_character = [] {
  std::array<bool, 256> table{};
  for (const unsigned char c : std::string_view("!#$%&'*+-.^_`|~0123456789")) table[c] = true;
  for (unsigned char c = 'a'; c <= 'z'; ++c) table[c] = table[c - 'a' + 'A'] = true;
  return table;
}();

bool is_valid_name(std::string_view name) {
  bool is_valid = !name.empty();
  for (const unsigned char c : name) is_valid &= is_token_character[c];
  return is_valid && name != "connection" && name != "keep-alive" && name != "proxy-connection" &&
         name != "transfer-encoding" && name != "upgrade" && name != "te";
}

// Whether any of the eight bytes is below a space, or is DEL.
bool has_control_character(std::uint64_t word) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  const std::uint64_t del_as_zero = word ^ (ones * 0x7f);
  return ((((word - ones * ' ') & ~word) | ((del_as_zero - ones) & ~del_as_zero)) & (ones << 7)) !=
         0;
}

bool is_valid_value(std::string_view value) {
  for (std::uint64_t word = 0; value.size() >= sizeof word; value.remove_prefix(sizeof word)) {
    std::memcpy(&word, value.data(), sizeof word);
    if (has_control_character(word)) break;
  }
  bool is_valid = true;
  for (const unsigned char c : value) is_valid &= (c >= ' ' && c != 0x7f) || c == '\t';
  return is_valid;
}

bool is_space(char c) { return c == ' ' || c == '\t'; }

}  // namespace

Fields::Fields() : fields_(shared_buffer()) { fields_.clear(); }

void Fields::add_if_valid(std::string_view name, std::string_view value) {
  while (!value.empty() && is_space(value.front())) value.remove_prefix(1);
  while (!value.empty() && is_space(value.back())) value.remove_suffix(1);
  if (is_valid_name(name) && is_valid_value(value)) add(name, value, NGHTTP2_NV_FLAG_NONE);
}

}  // namespace weir::h2
