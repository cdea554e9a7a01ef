#include "broker/store/shelf.hpp"

#include <utility>

#include "broker/store/storage.hpp"

namespace weir::broker {
namespace {

class StoredShelf final : public Shelf {
 public:
  StoredShelf(Storage& storage, std::string realm, std::string kind)
      : storage_(storage), realm_(std::move(realm)), kind_(std::move(kind)) {}

  bool is_durable(std::string_view name) const override {
    return keeping_of(storage_.keepings(), name) != nullptr;
  }

  std::vector<Item> load() override {
    std::vector<Item> items;
    storage_.load([&](Database& database) {
      Rows rows = database.query(
          "SELECT key, crc, data FROM shelves WHERE realm = ? AND kind = ? ORDER BY id", realm_,
          kind_);
      while (rows.next()) {
        items.push_back({std::string(rows.bytes(0)), std::string(rows.checked_bytes(2))});
      }
    });
    return items;
  }

  void put(std::string key, std::string bytes, Done done) override {
    auto work = [realm = realm_, kind = kind_, key = std::move(key),
                 bytes = std::move(bytes)](Database& database) {
      database.run(R"sql(INSERT INTO shelves VALUES(NULL, ?, ?, ?, ?, ?)
                         ON CONFLICT DO UPDATE SET crc = excluded.crc, data = excluded.data)sql",
                   realm, kind, Blob{key}, checksum(bytes), Blob{bytes});
    };
    storage_.submit({DiskTask::Kind::write, std::move(work), std::move(done)});
  }

  void erase(std::string key, Done done) override {
    auto work = [realm = realm_, kind = kind_, key = std::move(key)](Database& database) {
      database.run("DELETE FROM shelves WHERE realm = ? AND kind = ? AND key = ?", realm, kind,
                   Blob{key});
    };
    storage_.submit({DiskTask::Kind::upkeep, std::move(work), std::move(done)});
  }

 private:
  Storage& storage_;
  std::string realm_;
  std::string kind_;
};

}  // namespace

std::unique_ptr<Shelf> Storage::shelf(const std::string& realm, const std::string& kind) {
  return std::make_unique<StoredShelf>(*this, realm, kind);
}

}  // namespace weir::broker
