// The broker's log, on stderr. Any thread may write to it.
#pragma once

#include <string>
#include <string_view>

namespace weir::broker {

// Control characters in the text are escaped, and lines past a rate are counted instead of written.
void log_info(std::string_view text);
void log_warning(std::string_view text);

// With its control characters escaped.
std::string on_one_line(std::string_view text);
// A user's text as it may appear in a message: in quotes, shortened, and in printable ASCII.
std::string in_quotes(std::string_view text);

}  // namespace weir::broker
