// The names of channels and groups, as Django Channels allows them, with an optional `prefix:`.
#pragma once

#include <cstddef>
#include <string_view>

namespace weir::channels {

inline constexpr std::size_t max_name_bytes = 99;
inline constexpr std::size_t inbox_name_bytes = 32;

// These throw Error.
void check_prefix(std::string_view prefix);
void check_channel_name(std::string_view name);
void check_group_name(std::string_view name);

// Empty if there is none.
std::string_view prefix_of(std::string_view name);
std::string_view without_prefix(std::string_view name);

bool is_inbox_channel(std::string_view name);
// The inbox that an inbox channel belongs to.
std::string_view inbox_of(std::string_view name);

}  // namespace weir::channels
