// The publisher, caller and webhook routes, which answer as Crossbar's HTTP bridge does.
#pragma once

#include "broker/routes/route.hpp"

namespace weir::broker::crossbar {

void serve_bridge(Visit& visit);

}  // namespace weir::broker::crossbar
