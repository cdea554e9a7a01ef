// The running broker: loops, listeners and a router, joined as a Config says.
#pragma once

#include "broker/config/config.hpp"

namespace weir::broker {

// Prints the ready line, and serves until SIGINT or SIGTERM. Call it before any thread starts.
// What keeps it from starting is thrown, with one line for the user.
void serve(const Config& config);

}  // namespace weir::broker
