// Reads a text file however an editor saved it.
#pragma once

#include <cstddef>
#include <string>

namespace weir::broker {

inline constexpr std::size_t max_config_bytes = 16 << 20;

// UTF-8 without a byte order mark, with "\n" between lines, from UTF-8 or UTF-16. Bytes that are
// not UTF-8 are left as they are. Throws ConfigError, which names the cause but not the file.
std::string normalize_text(std::string bytes);
std::string read_text_file(const std::string& path);

}  // namespace weir::broker
