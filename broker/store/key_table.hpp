// The idempotency keys of what is stored, each with the answer that its first try got.
#pragma once

#include <string>
#include <vector>

#include "broker/store/database.hpp"
#include "wamp/history/archive.hpp"
#include "wamp/limits.hpp"

namespace weir::broker {

using StoredKey = wamp::Recovery::Key;

class KeyTable {
 public:
  KeyTable(std::string realm, std::string kind, const wamp::Limits& limits);

  void add(Database& database, const StoredKey& key) const;
  // Oldest first.
  std::vector<StoredKey> load(Database& database) const;
  // One step, over the keys of all realms. Returns whether more is due.
  bool trim(Database& database) const;

 private:
  std::string realm_;
  std::string kind_;
  std::size_t most_;
  std::chrono::milliseconds window_;
};

}  // namespace weir::broker
