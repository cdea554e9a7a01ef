// Slows the sender of one progressive call while its reader is behind. Pausing stops the sender's
// whole connection, so it lasts only briefly; past that the call gets an allowance, and then ends.
#pragma once

#include <cstddef>

#include "flow/clock.hpp"
#include "wamp/router.hpp"

namespace weir::wamp {

struct Ledger;

class Throttle {
 public:
  Throttle(Router& router, const Ledger& sender);
  Throttle(const Throttle&) = delete;
  Throttle& operator=(const Throttle&) = delete;
  ~Throttle() { release(); }

  // For each part that finds the reader behind. False means that the call must end.
  bool admit(std::size_t bytes);
  // The reader has caught up.
  void relax();

 private:
  bool may_pause() const;
  void start_tick();
  void tick();
  void release();

  Router& router_;
  const Ledger& sender_;
  flow::Timer timer_;
  bool is_holding_ = false;
  flow::Time last_tick_;
  // Since the reader fell behind.
  flow::Duration paused_{};
  std::size_t admitted_bytes_ = 0;
  // Over the whole call: the time for which it has held up the sender's other calls.
  flow::Duration debt_{};
};

}  // namespace weir::wamp
