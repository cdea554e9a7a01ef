#include "broker/store/key_table.hpp"

#include <algorithm>
#include <utility>

namespace weir::broker {

KeyTable::KeyTable(std::string realm, std::string kind, const wamp::Limits& limits)
    : realm_(std::move(realm)),
      kind_(std::move(kind)),
      most_(limits.idempotency_keys),
      window_(limits.idempotency_window) {}

void KeyTable::add(Database& database, const StoredKey& key) const {
  database.run("INSERT INTO idempotency_keys VALUES(NULL, ?, ?, ?, ?, ?)", realm_, kind_,
               Blob{key.text}, key.publication, key.time);
}

std::vector<StoredKey> KeyTable::load(Database& database) const {
  const flow::WallTime oldest = std::chrono::system_clock::now() - window_;
  std::vector<StoredKey> keys;
  Rows rows = database.query(R"sql(SELECT key, outcome, time FROM idempotency_keys
                                   WHERE realm = ? AND kind = ? ORDER BY id DESC LIMIT ?)sql",
                             realm_, kind_, most_);
  while (rows.next() && rows.time(2) > oldest) {
    keys.push_back({std::string(rows.bytes(0)), rows.number(1), rows.time(2)});
  }
  std::ranges::reverse(keys);
  return keys;
}

bool KeyTable::trim(Database& database) const {
  constexpr std::size_t step = 10'000;
  const flow::WallTime oldest = std::chrono::system_clock::now() - window_;
  std::uint64_t last = 0;
  std::size_t count = 0;
  for (Rows rows = database.query("SELECT id, time FROM idempotency_keys ORDER BY id");
       count < step && rows.next() && rows.time(1) <= oldest; ++count) {
    last = rows.number(0);
  }
  if (count > 0) database.run("DELETE FROM idempotency_keys WHERE id <= ?", last);
  return count == step;
}

}  // namespace weir::broker
