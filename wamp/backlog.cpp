#include "wamp/backlog.hpp"

#include "flow/counters.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t kept_verdicts = 4096;

bool is_replaceable(const Backlog::Item& item) {
  return item.event && !item.is_retained && item.event->slow_readers == SlowReaders::latest;
}

// A retained event is kept by its topic anyway.
std::size_t size_of(const Backlog::Item& item) {
  if (!item.event) return sizeof item + sizeof(Message);
  return sizeof item + (item.is_retained ? 0 : item.event->size_bytes());
}

}  // namespace

std::optional<Backlog::Place> Backlog::Line::first_of(Id subscription) const {
  const auto found = by_subscription_.lower_bound({subscription, 0});
  if (found == by_subscription_.end() || found->first != subscription) return std::nullopt;
  return found->second;
}

Backlog::Place Backlog::Line::add(Item item) {
  by_subscription_.emplace_hint(by_subscription_.end(), item.subscription, ++last_);
  items_.emplace_hint(items_.end(), last_, std::move(item));
  return last_;
}

Backlog::Item Backlog::Line::take(Place place) {
  Item item = std::move(items_.extract(place).mapped());
  by_subscription_.erase({item.subscription, place});
  return item;
}

void Backlog::add_live(Item item) {
  live_bytes_ += size_of(item);
  if (!is_replaceable(item)) {
    live_.add(std::move(item));
    return;
  }
  auto key = std::pair(item.subscription, item.event->topic);
  if (const auto older = latest_.find(key); older != latest_.end()) {
    take_live(older->second);
    flow::count(flow::Dropped::event_replaced);
  }
  latest_.emplace(std::move(key), live_.add(std::move(item)));
}

void Backlog::drop(Id subscription) {
  while (const auto place = replayed_.first_of(subscription)) replayed_.take(*place);
  while (const auto place = live_.first_of(subscription)) take_live(*place);
}

bool Backlog::is_live_first() const {
  if (live_.empty()) return false;
  const Item& item = live_.front();
  if (!item.event) return replayed_.empty() && !is_replaying();
  if (item.is_retained) return true;
  if (replayed_.empty()) return item.event->sequence <= replayed_upto_;
  return item.event->sequence <= replayed_.front().event->sequence;
}

const Backlog::Item* Backlog::front() const {
  if (is_live_first()) return &live_.front();
  return replayed_.empty() ? nullptr : &replayed_.front();
}

Backlog::Item Backlog::pop() {
  return is_live_first() ? take_live(live_.first()) : replayed_.take(replayed_.first());
}

Backlog::Item Backlog::take_live(Place place) {
  Item item = live_.take(place);
  live_bytes_ -= size_of(item);
  if (is_replaceable(item)) latest_.erase(std::pair(item.subscription, item.event->topic));
  return item;
}

std::optional<bool> Backlog::verdict_on(const Need& need) const {
  const auto found = verdicts_.find(std::pair(need.action, need.name));
  if (found == verdicts_.end()) return std::nullopt;
  return found->second;
}

void Backlog::set_verdict(const Need& need, bool is_allowed) {
  if (verdicts_.size() >= kept_verdicts) verdicts_.clear();
  verdicts_[std::pair(need.action, need.name)] = is_allowed;
}

}  // namespace weir::wamp
