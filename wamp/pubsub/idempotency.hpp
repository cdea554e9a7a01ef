// The keys of recent publications, so that a retry is not published again.
#pragma once

#include <absl/container/node_hash_map.h>

#include <list>
#include <optional>
#include <string>

#include "flow/clock.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/limits.hpp"

namespace weir::wamp {

class IdempotencyKeys {
 public:
  explicit IdempotencyKeys(const Limits& limits) : limits_(limits) {}

  // A digest of the sender's key and its scope, so that every entry has one size.
  static std::string scoped(const std::string& user, const std::string& topic,
                            const std::string& key);

  std::optional<Id> find(const std::string& key, flow::WallTime now);
  // Pushes out the oldest key if there are too many.
  void add(const std::string& key, Id publication, flow::WallTime time);
  void remove(const std::string& key);

 private:
  struct Entry {
    const std::string* key;
    Id publication;
    flow::WallTime time;
  };

  const Limits& limits_;
  std::list<Entry> by_age_;
  absl::node_hash_map<std::string, std::list<Entry>::iterator> by_key_;
};

}  // namespace weir::wamp
