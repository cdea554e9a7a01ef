#include "flow/clock.hpp"

namespace weir::flow {

void Clock::advance_to(Time time) {
  if (time < now_) time = now_;
  while (!heap_.empty() && heap_.front().due <= time) {
    const Entry first = heap_.front();
    move_to(first.due);
    remove(0);
    // A copy, because the callback may destroy the timer that holds it.
    const auto on_due = first.timer->on_due_;
    on_due();
  }
  move_to(time);
}

std::optional<Time> Clock::next_due() const {
  if (heap_.empty()) return std::nullopt;
  return heap_.front().due;
}

void Clock::move_to(Time time) {
  if (time <= now_) return;
  wall_ += time - now_;
  now_ = time;
}

void Clock::remove(std::size_t slot) {
  heap_[slot].timer->slot_ = Timer::idle;
  const Entry last = heap_.back();
  heap_.pop_back();
  if (slot < heap_.size()) settle(slot, last);
}

// Puts `entry` into the hole at `slot`, or as far above or below it as the heap's order needs.
void Clock::settle(std::size_t slot, Entry entry) {
  const auto fill_from = [&](std::size_t other) {
    heap_[slot] = heap_[other];
    heap_[slot].timer->slot_ = slot;
    slot = other;
  };
  while (slot > 0 && entry.due < heap_[(slot - 1) / 2].due) fill_from((slot - 1) / 2);
  for (std::size_t child = 2 * slot + 1; child < heap_.size(); child = 2 * slot + 1) {
    if (child + 1 < heap_.size() && heap_[child + 1].due < heap_[child].due) ++child;
    if (entry.due <= heap_[child].due) break;
    fill_from(child);
  }
  heap_[slot] = entry;
  entry.timer->slot_ = slot;
}

void Timer::start_at(Time due) {
  if (!is_running()) {
    slot_ = clock_.heap_.size();
    clock_.heap_.emplace_back();
  }
  clock_.settle(slot_, {due, this});
}

void Timer::cancel() {
  if (is_running()) clock_.remove(slot_);
}

}  // namespace weir::flow
