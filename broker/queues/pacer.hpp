// Spreads the deliveries of large messages over time. Each is a copy made under the router's lock,
// so one group message to a thousand readers would otherwise stall the router and fill the memory.
#pragma once

#include <cstddef>
#include <functional>
#include <list>
#include <optional>

#include "flow/clock.hpp"

namespace weir::broker {

class Pacer {
 public:
  // Is called back once after each wait(), unless it is destroyed first.
  class Waiter {
   public:
    Waiter(Pacer& pacer, std::function<void()> on_turn)
        : pacer_(pacer), on_turn_(std::move(on_turn)) {}
    Waiter(const Waiter&) = delete;
    Waiter& operator=(const Waiter&) = delete;
    ~Waiter() { leave(); }

    void wait();

   private:
    friend class Pacer;
    void leave();

    Pacer& pacer_;
    std::function<void()> on_turn_;
    std::optional<std::list<Waiter*>::iterator> place_;
  };

  explicit Pacer(flow::Clock& clock) : rest_(clock, [this] { resume(); }) {}

  bool admits(std::size_t bytes) const { return bytes < large_bytes || !rest_.is_running(); }
  void spend(std::size_t bytes);

 private:
  static constexpr std::size_t large_bytes = 16 << 10;

  void resume();

  std::size_t burst_bytes_ = 0;
  flow::Timer rest_;
  std::list<Waiter*> waiters_;
};

}  // namespace weir::broker
