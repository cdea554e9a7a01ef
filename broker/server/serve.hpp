// The running broker: loops, listeners and a router, joined as a Config says.
#pragma once

#include <functional>

#include "broker/config/config.hpp"

namespace weir::broker {

// Prints the ready line, and serves until SIGINT or SIGTERM. Call it before any thread starts.
// What keeps it from starting is thrown, with one line for the user.
// `load` is called at once, and on another thread for each SIGHUP.
void serve(const std::function<Config()>& load);

}  // namespace weir::broker
