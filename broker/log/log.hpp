// The broker's log, on stderr. Any thread may write to it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "broker/log/settings.hpp"

namespace weir::broker {

// Control characters in the text are escaped, and lines past a rate are counted instead of written.
void log_debug(std::string_view text);
void log_info(std::string_view text);
void log_warning(std::string_view text);
void log_error(std::string_view text);
// For the few lines that are meant for whoever starts the broker. As text, such a line has no time
// or level, and is written before this returns. No rate applies.
void log_plainly(LogLevel level, const std::string& line);
// Spares building a line that would not be written.
bool is_logged(LogLevel level);
std::uint64_t dropped_log_lines();

// Keeps lines back while the config is being read, until either of the other two is called.
void hold_log();
void release_log();
void configure_log(const LogConfig& config);

// With its control characters escaped.
std::string on_one_line(std::string_view text);
// A user's text as it may appear in a message: in quotes, shortened, and in printable ASCII.
std::string in_quotes(std::string_view text);

}  // namespace weir::broker
