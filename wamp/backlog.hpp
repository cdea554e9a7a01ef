// Events that one peer is not to get yet: behind a replay, behind its own slow reading on a
// `latest` topic, or until an authorizer has judged their topic. It keeps them in order, and is
// used on the peer's lane alone.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "wamp/auth/clearance.hpp"
#include "wamp/event.hpp"

namespace weir::wamp {

class Backlog {
 public:
  static constexpr std::uint64_t replay_done = -1;

  struct Item {
    // Null for a message that must not overtake the events before it.
    std::shared_ptr<const Event> event;
    std::unique_ptr<Message> message;
    // Zero for a message.
    Id subscription = 0;
    bool names_topic = false;
    bool is_retained = false;
    bool is_replayed = false;
  };

  // An event on a `latest` topic replaces the one that waits for the same subscription.
  void add_live(Item item);
  void add_replayed(Item item) { replayed_.add(std::move(item)); }
  void drop(Id subscription);

  // The next in order; null if there is none, or if the replay may yet bring an earlier one.
  const Item* front() const;
  Item pop();
  bool is_idle() const { return live_.empty() && replayed_.empty() && !is_replaying(); }
  std::size_t live_bytes() const { return live_bytes_; }

  // Everything up to `sequence` has been added.
  void set_replayed_upto(std::uint64_t sequence) { replayed_upto_ = sequence; }
  bool is_replaying() const { return replayed_upto_ != replay_done; }

  std::optional<bool> verdict_on(const Need& need) const;
  void set_verdict(const Need& need, bool is_allowed);
  void clear_verdicts() { verdicts_.clear(); }
  bool has_verdicts() const { return !verdicts_.empty(); }

  // Questions to the router that are on their way.
  bool awaits_replay = false;
  bool awaits_verdict = false;

 private:
  using Place = std::uint64_t;

  // Items in order. Those of one subscription are found without a walk past the others.
  class Line {
   public:
    bool empty() const { return items_.empty(); }
    Place first() const { return items_.begin()->first; }
    const Item& front() const { return items_.begin()->second; }
    std::optional<Place> first_of(Id subscription) const;
    Place add(Item item);
    Item take(Place place);

   private:
    Place last_ = 0;
    std::map<Place, Item> items_;
    std::set<std::pair<Id, Place>> by_subscription_;
  };

  bool is_live_first() const;
  Item take_live(Place place);

  Line live_;
  Line replayed_;
  std::size_t live_bytes_ = 0;
  std::uint64_t replayed_upto_ = replay_done;
  absl::flat_hash_map<std::pair<Id, std::string>, Place> latest_;
  absl::flat_hash_map<std::pair<Action, std::string>, bool> verdicts_;
};

}  // namespace weir::wamp
