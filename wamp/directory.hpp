// The subscriptions or registrations of a realm, by id and by the URIs that they match.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/pattern_tree.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {

// What subscriptions and registrations have in common.
struct Listing {
  Id id = 0;
  std::string uri;
  Match match = Match::exact;
  flow::WallTime created;
};

// `Entry` derives from Listing.
template <class Entry>
class Directory {
 public:
  // From now on an id follows from the URI, so that the nodes of a cluster agree on it, unless two
  // of them collide.
  void derive_ids() { derives_ids_ = true; }

  // `uri` must be valid, and not listed yet with this `match`.
  Entry& add(std::string_view uri, Match match, flow::WallTime now) {
    // Some clients keep these ids in 32-bit integers.
    constexpr Id largest_id = (Id{1} << 31) - 1;
    if (derives_ids_) last_id_ = fingerprint(uri, match);
    do {
      last_id_ = last_id_ % largest_id + 1;
    } while (by_id_.contains(last_id_));
    Entry& entry = *(by_id_[last_id_] = std::make_unique<Entry>());
    static_cast<Listing&>(entry) = {last_id_, std::string(uri), match, now};
    if (match == Match::exact) {
      exact_[key(entry.uri)] = &entry;
    } else {
      (match == Match::prefix ? prefixes_ : wildcards_).insert(uri, &entry);
    }
    return entry;
  }

  void remove(Entry& entry) {
    if (entry.match == Match::exact) {
      exact_.erase(key(entry.uri));
    } else {
      (entry.match == Match::prefix ? prefixes_ : wildcards_).erase(entry.uri);
    }
    by_id_.erase(by_id_.find(entry.id));
  }

  Entry* find(Id id) const {
    const auto found = by_id_.find(id);
    return found == by_id_.end() ? nullptr : found->second.get();
  }

  Entry* find(std::string_view uri, Match match) const {
    if (match != Match::exact) {
      return static_cast<Entry*>((match == Match::prefix ? prefixes_ : wildcards_).find(uri));
    }
    const auto found = exact_.find(key(uri));
    return found == exact_.end() ? nullptr : found->second;
  }

  // Visits the exact match, then prefixes, then wildcards. `visit` must not use this directory.
  template <class Visit>
  void for_each_match(std::string_view uri, const Visit& visit) const {
    if (Entry* entry = find(uri, Match::exact)) visit(*entry);
    for (void* entry : patterns_matching(uri)) visit(*static_cast<Entry*>(entry));
  }

  Entry* best_match(std::string_view uri) const {
    if (Entry* entry = find(uri, Match::exact)) return entry;
    const auto& found = patterns_matching(uri);
    return found.empty() ? nullptr : static_cast<Entry*>(found.front());
  }

  bool has_patterns() const { return !prefixes_.empty() || !wildcards_.empty(); }
  const absl::flat_hash_map<Id, std::unique_ptr<Entry>>& all() const { return by_id_; }

 private:
  // Debian builds Abseil with a string_view of its own.
  static absl::string_view key(std::string_view uri) { return {uri.data(), uri.size()}; }

  const std::vector<void*>& patterns_matching(std::string_view uri) const {
    found_.clear();
    if (!prefixes_.empty()) prefixes_.collect(uri, found_);
    if (!wildcards_.empty()) wildcards_.collect(uri, found_);
    return found_;
  }

  Id last_id_ = 0;
  bool derives_ids_ = false;
  absl::flat_hash_map<Id, std::unique_ptr<Entry>> by_id_;
  absl::flat_hash_map<absl::string_view, Entry*> exact_;
  PatternTree prefixes_{Match::prefix};
  PatternTree wildcards_{Match::wildcard};
  mutable std::vector<void*> found_;
};

}  // namespace weir::wamp
