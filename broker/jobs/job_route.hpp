// POST /jobs, and GET and DELETE /jobs/NAME.
#pragma once

#include "broker/routes/route.hpp"

namespace weir::broker {

void serve_jobs(Visit& visit);

}  // namespace weir::broker
