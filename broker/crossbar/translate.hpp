// Turns a Crossbar config into the weir.toml that means the same.
#pragma once

#include "broker/config/field.hpp"

namespace weir::broker::crossbar {

// Each value keeps the line and key that it came from, so that later mistakes point there. What is
// left out is named in a warning. Nothing but the tree is read: no file and no variable.
Node translate(const Field& root);

}  // namespace weir::broker::crossbar
