// The commands that work on a config file. They print for the user, and throw ConfigError.
#pragma once

#include <optional>
#include <string>

#include "wamp/login/logins.hpp"

namespace weir::broker {

// "-" stands for standard output.
void run_init(const std::string& file);
void run_check(const std::string& file);
void run_convert(const std::string& file);

// What `weir token` signs by: that of the realm if one is named, or else the first in the file.
wamp::TokenLogin token_login_in(const std::string& file, const std::string& realm);

}  // namespace weir::broker
