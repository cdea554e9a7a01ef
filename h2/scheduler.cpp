#include "h2/scheduler.hpp"

#include <algorithm>
#include <bit>

namespace weir::h2 {

Scheduler::Scheduler() {
  for (int urgency = 0; urgency <= lowest_urgency; ++urgency) {
    sequences_[urgency].serve_in_order();
    sequences_[urgency].move_under(&level(urgency), default_weight);
  }
}

void Scheduler::add(Entry& entry, StreamId id) {
  entry.in_tree_.set_id(id);
  entry.in_level_.set_id(id);
  const auto [at, is_new] = entries_.try_emplace(id, &entry);
  if (is_new) return move(entry, &root_, default_weight);

  Entry& placeholder = *at->second;
  move(entry, placeholder.parent_, placeholder.weight());
  adopt_children(placeholder, entry);
  drop_placeholder(placeholder);
  entries_.emplace(id, &entry);
}

void Scheduler::remove(Entry& entry) {
  set_ready(entry, false);
  int total = 0;
  for (Entry* child = entry.first_child_; child != nullptr; child = child->next_) {
    total += child->weight();
  }
  while (Entry* child = entry.first_child_) {
    const int weight = (entry.weight() * child->weight() + total / 2) / std::max(total, 1);
    move(*child, entry.parent_, std::max(weight, 1));
  }
  move(entry, nullptr, entry.weight());
  entries_.erase(entry.id());
}

void Scheduler::set_dependency(StreamId id, Dependency dependency) {
  if (id == 0 || id == dependency.parent) return;
  Entry& entry = find_or_hold_place(id);
  Entry& parent = dependency.parent == 0 ? root_ : find_or_hold_place(dependency.parent);

  // RFC 7540, 5.3.3: a new parent that is a descendant first moves up, so no cycle can form.
  if (entry.first_child_ != nullptr) {
    const Entry* above = parent.parent_;
    while (above != nullptr && above != &entry) above = above->parent_;
    if (above != nullptr) move(parent, entry.parent_, parent.weight());
  }
  move(entry, &parent, std::clamp(dependency.weight, 1, largest_weight));
  if (dependency.is_exclusive) adopt_children(parent, entry);
}

void Scheduler::set_urgency(Entry& entry, Urgency urgency, int weight) {
  const int at = std::clamp(urgency.level, 0, lowest_urgency);
  entry.in_tree_.set_ready(false);
  entry.has_urgency_ = true;
  entry.in_level_.move_under(urgency.is_incremental ? &level(at) : &sequences_[at],
                             std::clamp(weight, 1, largest_weight));
  entry.in_level_.set_ready(entry.is_ready_);
}

void Scheduler::set_ready(Entry& entry, bool is_ready) {
  if (entry.is_ready_ == is_ready) return;
  entry.is_ready_ = is_ready;
  ready_count_ = is_ready ? ready_count_ + 1 : ready_count_ - 1;
  entry.share().set_ready(is_ready);
}

std::optional<Scheduler::Turn> Scheduler::pick() {
  unsigned active = 0;
  for (int urgency = 0; urgency <= lowest_urgency; ++urgency) {
    if (level(urgency).is_active()) active |= 1U << urgency;
  }
  if (active == 0) return std::nullopt;

  const unsigned waiting = active & (active - 1);
  if (waiting == 0 || waited_bytes_ < trickle_period_bytes) {
    last_turn_ = waiting == 0 ? TurnKind::alone : TurnKind::ahead_of_others;
    const Share& picked = level(std::countr_zero(active)).pick();
    return Turn{picked.id(), turn_bytes, waiting == 0 && picked.has_no_rival()};
  }
  const unsigned after_last = waiting & (~1U << last_trickled_);
  last_trickled_ = std::countr_zero(after_last != 0 ? after_last : waiting);
  last_turn_ = TurnKind::trickle;
  return Turn{level(last_trickled_).pick().id(), trickle_bytes};
}

void Scheduler::charge(Entry& entry, std::size_t bytes) {
  entry.share().charge(bytes);
  switch (last_turn_) {
    case TurnKind::alone: waited_bytes_ = 0; break;
    case TurnKind::ahead_of_others: waited_bytes_ += bytes; break;
    case TurnKind::trickle:
      waited_bytes_ -= std::min(waited_bytes_, bytes * (trickle_period_bytes / trickle_bytes));
      break;
  }
}

Share& Scheduler::level(int urgency) {
  return urgency == default_urgency ? root_.in_tree_ : levels_[urgency];
}

Scheduler::Entry& Scheduler::find_or_hold_place(StreamId id) {
  const auto at = entries_.find(id);
  Entry* entry = at == entries_.end() ? nullptr : at->second;
  if (entry == nullptr) {
    if (placeholders_.size() == most_placeholders) {
      drop_placeholder(**std::ranges::min_element(
          placeholders_, {}, [](const auto& placeholder) { return placeholder->last_named_; }));
    }
    entry = placeholders_.emplace_back(std::make_unique<Entry>()).get();
    add(*entry, id);
  }
  entry->last_named_ = ++naming_count_;
  return *entry;
}

void Scheduler::drop_placeholder(Entry& placeholder) {
  remove(placeholder);
  std::erase_if(placeholders_, [&](const auto& held) { return held.get() == &placeholder; });
}

void Scheduler::move(Entry& entry, Entry* parent, int weight) {
  entry.in_tree_.move_under(parent == nullptr ? nullptr : &parent->in_tree_, weight);
  if (parent == entry.parent_) return;
  if (entry.parent_ != nullptr) {
    (entry.previous_ != nullptr ? entry.previous_->next_ : entry.parent_->first_child_) =
        entry.next_;
    if (entry.next_ != nullptr) entry.next_->previous_ = entry.previous_;
  }
  entry.parent_ = parent;
  if (parent == nullptr) return;
  entry.previous_ = nullptr;
  entry.next_ = parent->first_child_;
  if (entry.next_ != nullptr) entry.next_->previous_ = &entry;
  parent->first_child_ = &entry;
}

void Scheduler::adopt_children(Entry& from, Entry& to) {
  for (Entry* child = from.first_child_; child != nullptr;) {
    Entry* next = child->next_;
    if (child != &to) move(*child, &to, child->weight());
    child = next;
  }
}

}  // namespace weir::h2
