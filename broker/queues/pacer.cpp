#include "broker/queues/pacer.hpp"

#include <chrono>
#include <utility>

namespace weir::broker {
namespace {

constexpr std::size_t max_burst_bytes = 8 << 20;
// Longer than copying takes, or the rests would be over before they began.
constexpr std::size_t rest_nanoseconds_per_byte = 2;

}  // namespace

void Pacer::Waiter::wait() {
  if (!place_) place_ = pacer_.waiters_.insert(pacer_.waiters_.end(), this);
}

void Pacer::Waiter::leave() {
  if (place_) pacer_.waiters_.erase(*place_);
  place_.reset();
}

void Pacer::spend(std::size_t bytes) {
  if (bytes < large_bytes) return;
  burst_bytes_ += bytes;
  if (burst_bytes_ < max_burst_bytes) return;
  rest_.start(std::chrono::nanoseconds(std::exchange(burst_bytes_, 0) * rest_nanoseconds_per_byte));
}

void Pacer::resume() {
  while (!rest_.is_running() && !waiters_.empty()) {
    Waiter& waiter = *waiters_.front();
    waiter.leave();
    waiter.on_turn_();
  }
}

}  // namespace weir::broker
