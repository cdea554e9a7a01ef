#include "channels/name.hpp"

#include <algorithm>
#include <string>

#include "channels/error.hpp"

namespace weir::channels {
namespace {

bool is_name_character(char c) {
  return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || c == '-' ||
         c == '_' || c == '.';
}

bool is_plain(std::string_view part) { return std::ranges::all_of(part, is_name_character); }

bool fits(std::string_view part) { return !part.empty() && part.size() <= max_name_bytes; }

// Returns the rest of the name.
std::string_view skip_prefix(std::string_view name) {
  const std::string_view rest = without_prefix(name);
  if (rest.size() < name.size()) check_prefix(prefix_of(name));
  return rest;
}

}  // namespace

void check_prefix(std::string_view prefix) {
  if (!fits(prefix) || !std::ranges::all_of(prefix, [](char c) { return c >= ' ' && c <= '~'; })) {
    throw Error(Cause::invalid_name, "a prefix is 1 to 99 printable ASCII characters");
  }
}

void check_channel_name(std::string_view name) {
  name = skip_prefix(name);
  const std::size_t mark = name.find('!');
  if (!fits(name) || mark == 0 || !is_plain(name.substr(0, mark)) ||
      (mark != std::string_view::npos && !is_plain(name.substr(mark + 1)))) {
    throw Error(Cause::invalid_name,
                "a channel name is 1 to 99 ASCII letters, digits, hyphens, underscores or periods, "
                "with at most one ! after the first");
  }
}

void check_group_name(std::string_view name) {
  name = skip_prefix(name);
  if (!fits(name) || !is_plain(name)) {
    throw Error(Cause::invalid_name,
                "a group name is 1 to 99 ASCII letters, digits, hyphens, underscores or periods");
  }
}

std::string_view prefix_of(std::string_view name) {
  const std::size_t colon = name.rfind(':');
  return colon == std::string_view::npos ? std::string_view() : name.substr(0, colon);
}

std::string_view without_prefix(std::string_view name) {
  const std::size_t colon = name.rfind(':');
  return colon == std::string_view::npos ? name : name.substr(colon + 1);
}

bool is_inbox_channel(std::string_view name) {
  return without_prefix(name).find('!') != std::string_view::npos;
}

std::string_view inbox_of(std::string_view name) {
  name = without_prefix(name);
  name = name.substr(0, name.find('!'));
  return name.substr(name.size() - std::min(name.size(), inbox_name_bytes));
}

}  // namespace weir::channels
