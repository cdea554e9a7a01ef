// /channels/NAME and /groups/NAME.
#pragma once

#include <memory>

#include "broker/routes/route.hpp"

namespace weir::broker {

std::unique_ptr<Route> make_channels_route();
std::unique_ptr<Route> make_groups_route();

}  // namespace weir::broker
