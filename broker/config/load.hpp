// From a config file in either format to a Config.
#pragma once

#include <optional>
#include <string>

#include "broker/config/config.hpp"
#include "broker/config/report.hpp"

namespace weir::broker {

// `text` is the report's file. JSON is taken for Crossbar's. Returns nothing after a mistake.
std::optional<Config> config_in(const std::string& text, Report& report);

// These write warnings and mistakes to stderr, and then throw ConfigError if there was a mistake.
// They may hash passwords, so they are not for an event loop.
Config load_config(const std::string& file);
// From Crossbar's config to the text of weir.toml.
std::string convert_config(const std::string& file);

}  // namespace weir::broker
