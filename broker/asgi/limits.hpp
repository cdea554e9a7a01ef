// What requests for workers may cost.
#pragma once

#include <chrono>
#include <cstddef>

namespace weir::broker {

struct AsgiLimits {
  // For a worker with room, before 503.
  std::chrono::milliseconds wait{5000};
  std::size_t waiting_requests = 10'000;
  std::size_t waiting_bytes = 64 << 20;
};

}  // namespace weir::broker
