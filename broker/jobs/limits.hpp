// What the jobs of one realm may cost.
#pragma once

#include <cstddef>

namespace weir::broker {

struct JobLimits {
  // Both count finished jobs until they are forgotten.
  std::size_t jobs = 100'000;
  std::size_t job_bytes = 256 << 20;
  // For each procedure: jobs that have been handed to its registration.
  std::size_t running_jobs = 1000;
};

}  // namespace weir::broker
