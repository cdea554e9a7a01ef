// One SQLite connection with its prepared statements. Everything here throws StorageError.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "flow/clock.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace weir::broker {

class StorageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Bytes that are not text.
struct Blob {
  std::string_view bytes;
};

// Also the SQL function of that name.
std::uint32_t checksum(std::string_view bytes);
// Times are stored as microseconds since 1970.
std::int64_t to_stored_time(flow::WallTime time);
flow::WallTime from_stored_time(std::int64_t microseconds);

// The result of a statement. What it hands out lasts until the next row.
class Rows {
 public:
  explicit Rows(sqlite3_stmt* statement) : statement_(statement) {}
  Rows(Rows&& other) noexcept : statement_(std::exchange(other.statement_, nullptr)) {}
  ~Rows();

  bool next();
  std::uint64_t number(int column) const;
  flow::WallTime time(int column) const;
  std::string_view bytes(int column) const;
  // Throws unless the column before it holds its checksum.
  std::string_view checked_bytes(int column) const;

 private:
  friend class Database;

  void bind(int index, std::integral auto value) {
    bind_number(index, static_cast<std::int64_t>(value));
  }
  void bind(int index, flow::WallTime time) { bind_number(index, to_stored_time(time)); }
  void bind(int index, std::string_view text);
  void bind(int index, Blob blob);
  void bind_number(int index, std::int64_t value);

  sqlite3_stmt* statement_;
};

class Database {
 public:
  // `parameters` are those of SQLite's file: URIs.
  Database(const std::string& path, std::string_view parameters);
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database();

  // `sql` is a literal, which is prepared once. Text and blobs must outlive the rows.
  template <class... Values>
  Rows query(const char* sql, const Values&... values) {
    Rows rows(prepare(sql));
    [[maybe_unused]] int index = 0;
    (rows.bind(++index, values), ...);
    return rows;
  }
  template <class... Values>
  void run(const char* sql, const Values&... values) {
    query(sql, values...).next();
  }
  // The first column of the first row, or 0.
  template <class... Values>
  std::uint64_t number(const char* sql, const Values&... values) {
    Rows rows = query(sql, values...);
    return rows.next() ? rows.number(0) : 0;
  }
  void run_script(const std::string& sql);
  std::uint64_t last_row() const;

  // Puts the file in WAL mode.
  void use_log();
  // All of `work` is on disk when this returns. If this throws, none of it can be read, but a
  // commit that failed in its last step comes back if a crash is ahead of the next one.
  void transact(const std::function<void()>& work);
  // Takes the disk's blocks for a file of this size now, so that the log can always be emptied.
  void reserve(std::uint64_t bytes);
  // Empties the log, so that its room can be used again. It may fail in silence, and stops at what
  // another program is reading.
  void checkpoint();

 private:
  struct Close {
    void operator()(sqlite3* connection) const;
  };

  sqlite3_stmt* prepare(const char* sql);

  std::unique_ptr<sqlite3, Close> connection_;
  absl::flat_hash_map<const void*, sqlite3_stmt*> statements_;
};

}  // namespace weir::broker
