// `weir init`: a first config.
#pragma once

#include <string>

namespace weir::broker {

// With fresh secrets each time.
std::string starter_config();
// Writes that to a new file that only its owner may read. Throws ConfigError.
void write_starter_config(const std::string& path);

}  // namespace weir::broker
