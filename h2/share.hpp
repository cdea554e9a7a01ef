// A node in a tree of weighted fair queues. A node that is ready goes before all below it;
// otherwise its children divide its bytes by weight. Only branches that lead to something ready are
// queued, so idle nodes cost nothing.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "h2/priority.hpp"

namespace weir::h2 {

class Share {
 public:
  Share() = default;
  Share(const Share&) = delete;
  Share& operator=(const Share&) = delete;

  // Breaks ties, lowest first. Set it before the node has a parent.
  void set_id(StreamId id) { id_ = id; }
  StreamId id() const { return id_; }
  // Makes the children go one at a time, by id, instead of sharing.
  void serve_in_order() { is_in_order_ = true; }

  // Null takes the node out. That must happen before it or its parent is destroyed.
  void move_under(Share* parent, int weight);
  int weight() const { return weight_; }
  void set_ready(bool is_ready);
  bool is_active() const { return is_ready_ || !queue_.empty(); }

  // The ready node at or below this one whose turn it is. This one must be active.
  const Share& pick() const;
  // Whether nothing else shares with this node, at any height.
  bool has_no_rival() const;
  // Counts bytes against this node and all above it.
  void charge(std::size_t bytes);

 private:
  static constexpr std::uint32_t unqueued = -1;

  bool goes_before(const Share& other) const;
  void sync_upward();
  void enqueue(Share& child);
  void dequeue(Share& child);
  void settle(std::size_t slot, Share& child);

  Share* parent_ = nullptr;
  // The active children, as a heap.
  std::vector<Share*> queue_;
  // Virtual times: when this node is next due in its parent, and the present among its children.
  std::uint64_t due_ = 0;
  std::uint64_t now_ = 0;
  StreamId id_ = 0;
  std::uint32_t slot_ = unqueued;
  int weight_ = default_weight;
  int queued_weight_ = 0;
  bool is_ready_ = false;
  bool is_in_order_ = false;
};

}  // namespace weir::h2
