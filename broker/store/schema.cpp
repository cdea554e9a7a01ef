#include "broker/store/schema.hpp"

#include <array>
#include <string>

namespace weir::broker {
namespace {

// "Weir" in ASCII.
constexpr std::uint64_t application_id = 0x57656972;
// A larger file is checked as it is read, so that a start takes no longer as data grows.
constexpr std::uint64_t fully_checked_bytes = 16 << 20;

// Entry N leads from version N to version N + 1. Add to the end, and never change an entry.
constexpr std::array migrations = {R"sql(
  -- No run has given out a sequence above `ceiling`.
  CREATE TABLE realms(name TEXT PRIMARY KEY, ceiling INTEGER, id_key BLOB) WITHOUT ROWID;

  -- The events of one prefix. Up to `floor`, any topic of it may have lost some.
  CREATE TABLE streams(id INTEGER PRIMARY KEY, realm TEXT, prefix TEXT, is_durable INTEGER,
                       bytes INTEGER, floor INTEGER, UNIQUE(realm, prefix));
  CREATE TABLE chunks(stream INTEGER, last INTEGER, first INTEGER, time INTEGER, stem TEXT,
                      topic_bits INTEGER, crc INTEGER, data BLOB, UNIQUE(stream, last));
  -- The newest event of each topic that was trimmed or could not be written.
  CREATE TABLE losses(stream INTEGER, topic TEXT, upto INTEGER,
                      PRIMARY KEY(stream, topic)) WITHOUT ROWID;
  CREATE TABLE retained(realm TEXT, topic TEXT, crc INTEGER, data BLOB, UNIQUE(realm, topic));
  CREATE TABLE idempotency_keys(id INTEGER PRIMARY KEY, realm TEXT, kind TEXT, key BLOB,
                                outcome INTEGER, time INTEGER);

  -- A group message has one body, and a copy in each channel.
  CREATE TABLE bodies(id INTEGER PRIMARY KEY, encoding INTEGER, crc INTEGER, data BLOB);
  CREATE TABLE copies(realm TEXT, channel TEXT, id INTEGER, body INTEGER, bytes INTEGER,
                      expires INTEGER, tries INTEGER,
                      PRIMARY KEY(realm, channel, id)) WITHOUT ROWID;
  CREATE INDEX copies_by_body ON copies(body);
  CREATE TABLE channels(realm TEXT, name TEXT, messages INTEGER, bytes INTEGER,
                        PRIMARY KEY(realm, name)) WITHOUT ROWID;
  CREATE TRIGGER copy_added AFTER INSERT ON copies BEGIN
    INSERT INTO channels VALUES(new.realm, new.channel, 1, new.bytes)
      ON CONFLICT DO UPDATE SET messages = messages + 1, bytes = bytes + new.bytes;
  END;
  CREATE TRIGGER copy_removed AFTER DELETE ON copies BEGIN
    DELETE FROM bodies
      WHERE id = old.body AND NOT EXISTS(SELECT 1 FROM copies WHERE body = old.body);
    UPDATE channels SET messages = messages - 1, bytes = bytes - old.bytes
      WHERE realm = old.realm AND name = old.channel;
    DELETE FROM channels WHERE realm = old.realm AND name = old.channel AND messages = 0;
  END;
  -- A capacity of -1 stands for none.
  CREATE TABLE members(realm TEXT, name TEXT, channel TEXT, capacity INTEGER, expires INTEGER,
                       PRIMARY KEY(realm, name, channel)) WITHOUT ROWID;

  CREATE TABLE shelves(id INTEGER PRIMARY KEY, realm TEXT, kind TEXT, key BLOB, crc INTEGER,
                       data BLOB, UNIQUE(realm, kind, key));
  -- Empty between transactions. It is for finding out whether the disk has room again.
  CREATE TABLE probe(data BLOB);
)sql"};

void check_pages(Database& database) {
  Rows verdict = database.query("PRAGMA quick_check(1)");
  if (verdict.next() && verdict.bytes(0) != "ok") {
    throw StorageError("the file is damaged: " + std::string(verdict.bytes(0)));
  }
}

void check_records(Database& database) {
  const std::uint64_t damaged = database.number(R"sql(
      SELECT count(*) FROM (SELECT crc, data FROM chunks UNION ALL SELECT crc, data FROM retained
        UNION ALL SELECT crc, data FROM bodies UNION ALL SELECT crc, data FROM shelves)
      WHERE crc IS NOT checksum(data))sql");
  if (damaged != 0) throw StorageError("the file is damaged: a record does not match its checksum");
}

}  // namespace

void inspect_format(Database& database) {
  const std::uint64_t found = database.number("PRAGMA user_version");
  if (database.number("PRAGMA application_id") != application_id || found == 0) {
    throw StorageError("the file is damaged, or was not written by Weir");
  }
  if (found > migrations.size()) {
    throw StorageError("it has format version " + std::to_string(found) +
                       ", from a newer Weir; this one reads up to version " +
                       std::to_string(migrations.size()));
  }
  const std::uint64_t pages = database.number("PRAGMA page_count");
  if (pages * database.number("PRAGMA page_size") > fully_checked_bytes) return;
  check_pages(database);
  if (found == migrations.size()) check_records(database);
}

void migrate_format(Database& database) {
  const std::uint64_t found = database.number("PRAGMA user_version");
  if (found == migrations.size()) return;
  database.transact([&] {
    for (std::size_t i = found; i < migrations.size(); ++i) database.run_script(migrations[i]);
    database.run_script("PRAGMA application_id = " + std::to_string(application_id) +
                        "; PRAGMA user_version = " + std::to_string(migrations.size()));
  });
}

}  // namespace weir::broker
