// Checks and cuts UTF-8.
#pragma once

#include <string_view>

namespace weir::net {

bool is_utf8(std::string_view text);
// Without a last character that has begun but is not complete.
std::string_view whole_characters(std::string_view text);
// Whether more bytes could make UTF-8 of what whole_characters() cut off.
bool can_be_completed(std::string_view start);

}  // namespace weir::net
