#include "h2/share.hpp"

#include <algorithm>

namespace weir::h2 {
namespace {

// The scale keeps rounding negligible for one byte, and overflows only after 256 TiB.
std::uint64_t virtual_time(std::size_t bytes, int weight) {
  return (std::uint64_t{bytes} << 16) / static_cast<std::uint64_t>(weight);
}

}  // namespace

void Share::move_under(Share* parent, int weight) {
  if (parent == parent_ && weight == weight_) return;
  if (slot_ != unqueued) {
    parent_->dequeue(*this);
    parent_->sync_upward();
  }
  parent_ = parent;
  weight_ = weight;
  due_ = 0;
  sync_upward();
}

void Share::set_ready(bool is_ready) {
  is_ready_ = is_ready;
  sync_upward();
}

const Share& Share::pick() const {
  const Share* node = this;
  while (!node->is_ready_) node = node->queue_.front();
  return *node;
}

bool Share::has_no_rival() const {
  for (const Share* above = parent_; above != nullptr; above = above->parent_) {
    if (!above->is_in_order_ && above->queue_.size() > 1) return false;
  }
  return true;
}

void Share::charge(std::size_t bytes) {
  for (Share* node = this; node->slot_ != unqueued; node = node->parent_) {
    Share& parent = *node->parent_;
    if (parent.is_in_order_) continue;
    node->due_ += virtual_time(bytes, node->weight_);
    parent.settle(node->slot_, *node);
    // The present moves with every byte served (as in WF2Q+), or a steady supply of newcomers,
    // each due at once, would starve a long stream.
    parent.now_ = std::max(parent.now_ + virtual_time(bytes, parent.queued_weight_),
                           parent.queue_.front()->due_);
  }
}

bool Share::goes_before(const Share& other) const {
  return due_ != other.due_ ? due_ < other.due_ : id_ < other.id_;
}

// Restores the rule that a node is in its parent's queue exactly while it is active.
void Share::sync_upward() {
  for (Share* node = this; node->parent_ != nullptr; node = node->parent_) {
    if (node->is_active() == (node->slot_ != unqueued)) return;
    if (node->is_active()) {
      node->parent_->enqueue(*node);
    } else {
      node->parent_->dequeue(*node);
    }
  }
}

void Share::enqueue(Share& child) {
  // Time spent idle earns nothing.
  child.due_ = std::max(child.due_, now_);
  queued_weight_ += child.weight_;
  queue_.push_back(&child);
  settle(queue_.size() - 1, child);
}

void Share::dequeue(Share& child) {
  queued_weight_ -= child.weight_;
  Share& last = *queue_.back();
  queue_.pop_back();
  if (&last != &child) settle(child.slot_, last);
  child.slot_ = unqueued;
}

// Puts `child` into the hole at `slot`, or as far above or below it as the heap's order needs.
void Share::settle(std::size_t slot, Share& child) {
  const auto fill_from = [&](std::size_t other) {
    queue_[slot] = queue_[other];
    queue_[slot]->slot_ = static_cast<std::uint32_t>(slot);
    slot = other;
  };
  while (slot > 0 && child.goes_before(*queue_[(slot - 1) / 2])) fill_from((slot - 1) / 2);
  for (std::size_t next = 2 * slot + 1; next < queue_.size(); next = 2 * slot + 1) {
    if (next + 1 < queue_.size() && queue_[next + 1]->goes_before(*queue_[next])) ++next;
    if (!queue_[next]->goes_before(child)) break;
    fill_from(next);
  }
  queue_[slot] = &child;
  child.slot_ = static_cast<std::uint32_t>(slot);
}

}  // namespace weir::h2
