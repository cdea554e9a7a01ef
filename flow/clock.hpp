// Time, and timers that fire as it moves. A clock moves only when told to: an event loop sets it
// from the system each turn, and a test sets it by hand.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

namespace weir::flow {

using Duration = std::chrono::steady_clock::duration;
using Time = std::chrono::steady_clock::time_point;
using WallTime = std::chrono::system_clock::time_point;

class Timer;

// Used by one thread at a time. It outlives its timers.
class Clock {
 public:
  Clock() = default;
  Clock(Time now, WallTime wall) : now_(now), wall_(wall) {}
  Clock(const Clock&) = delete;
  Clock& operator=(const Clock&) = delete;

  Time now() const { return now_; }
  WallTime wall() const { return wall_; }
  void set_wall(WallTime wall) { wall_ = wall; }

  // Fires what is due, earliest first. During a callback, now() is that timer's due time.
  void advance_to(Time time);
  void advance(Duration span) { advance_to(now_ + span); }
  // Moves without firing. The timers that it passes fire at the next advance, and see the new time.
  void move_to(Time time);
  std::optional<Time> next_due() const;

 private:
  friend class Timer;
  struct Entry {
    Time due;
    Timer* timer;
  };

  void remove(std::size_t slot);
  void settle(std::size_t slot, Entry entry);

  Time now_;
  WallTime wall_;
  std::vector<Entry> heap_;
};

// Fires once for each start. The callback may restart or destroy its timer.
class Timer {
 public:
  Timer(Clock& clock, std::function<void()> on_due) : clock_(clock), on_due_(std::move(on_due)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  // Replaces an earlier start.
  void start(Duration delay) { start_at(clock_.now() + delay); }
  void start_at(Time due);
  void cancel();
  bool is_running() const { return slot_ != idle; }
  Clock& clock() const { return clock_; }

 private:
  friend class Clock;
  static constexpr std::size_t idle = -1;

  Clock& clock_;
  std::function<void()> on_due_;
  std::size_t slot_ = idle;
};

}  // namespace weir::flow
