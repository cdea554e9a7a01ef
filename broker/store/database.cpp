#include "broker/store/database.hpp"

#include <sqlite3.h>
#include <zlib.h>

#include <cctype>
#include <system_error>

#include "flow/digits.hpp"

namespace weir::broker {
namespace {

constexpr int lock_patience_ms = 2000;

[[noreturn]] void throw_last_error(sqlite3* connection) {
  std::string text = sqlite3_errmsg(connection);
  const int code = sqlite3_errcode(connection);
  const int cause = sqlite3_system_errno(connection);
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) text = "the file is damaged: " + text;
  if (code == SQLITE_BUSY) text = "another program has locked the database";
  if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause != 0) {
    text += ": " + std::generic_category().message(cause);
  }
  throw StorageError(text);
}

void require_ok(int code, sqlite3* connection) {
  if (code != SQLITE_OK) throw_last_error(connection);
}

std::string file_uri(const std::string& path, std::string_view parameters) {
  std::string uri = "file:";
  for (const char letter : path) {
    const auto byte = static_cast<unsigned char>(letter);
    if (std::isalnum(byte) != 0) {
      uri += letter;
    } else {
      flow::append_percent_encoded(uri, byte);
    }
  }
  return uri.append("?").append(parameters);
}

void checksum_in_sql(sqlite3_context* context, int /*count*/, sqlite3_value** values) {
  const auto* data = static_cast<const char*>(sqlite3_value_blob(*values));
  const auto size = static_cast<std::size_t>(sqlite3_value_bytes(*values));
  sqlite3_result_int64(context, checksum({data, size}));
}

// SQLite takes a null pointer for NULL.
const char* never_null(std::string_view bytes) { return bytes.empty() ? "" : bytes.data(); }

}  // namespace

std::uint32_t checksum(std::string_view bytes) {
  const auto* data = reinterpret_cast<const Bytef*>(bytes.data());
  return static_cast<std::uint32_t>(crc32_z(0, data, bytes.size()));
}

std::int64_t to_stored_time(flow::WallTime time) {
  return std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch()).count();
}

flow::WallTime from_stored_time(std::int64_t microseconds) {
  return flow::WallTime(std::chrono::microseconds(microseconds));
}

Rows::~Rows() {
  if (statement_ == nullptr) return;
  sqlite3_reset(statement_);
  // A reset keeps the bindings, and SQLite wants their bytes to last for as long as they are bound.
  sqlite3_clear_bindings(statement_);
}

bool Rows::next() {
  const int code = sqlite3_step(statement_);
  if (code != SQLITE_ROW && code != SQLITE_DONE) throw_last_error(sqlite3_db_handle(statement_));
  return code == SQLITE_ROW;
}

std::uint64_t Rows::number(int column) const {
  return static_cast<std::uint64_t>(sqlite3_column_int64(statement_, column));
}

flow::WallTime Rows::time(int column) const {
  return from_stored_time(sqlite3_column_int64(statement_, column));
}

std::string_view Rows::bytes(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

std::string_view Rows::checked_bytes(int column) const {
  const std::string_view found = bytes(column);
  if (checksum(found) != number(column - 1)) {
    throw StorageError("the file is damaged: a record does not match its checksum");
  }
  return found;
}

void Rows::bind(int index, std::string_view text) {
  require_ok(
      sqlite3_bind_text64(statement_, index, never_null(text), text.size(), nullptr, SQLITE_UTF8),
      sqlite3_db_handle(statement_));
}

void Rows::bind(int index, Blob blob) {
  require_ok(
      sqlite3_bind_blob64(statement_, index, never_null(blob.bytes), blob.bytes.size(), nullptr),
      sqlite3_db_handle(statement_));
}

void Rows::bind_number(int index, std::int64_t value) {
  require_ok(sqlite3_bind_int64(statement_, index, value), sqlite3_db_handle(statement_));
}

void Database::Close::operator()(sqlite3* connection) const { sqlite3_close(connection); }

Database::Database(const std::string& path, std::string_view parameters) {
  sqlite3* opened = nullptr;
  const int flags =
      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX;
  const int code = sqlite3_open_v2(file_uri(path, parameters).c_str(), &opened, flags, nullptr);
  connection_.reset(opened);
  require_ok(code, opened);
  sqlite3_busy_timeout(opened, lock_patience_ms);
  require_ok(sqlite3_create_function(opened, "checksum", 1, SQLITE_UTF8 | SQLITE_DETERMINISTIC,
                                     nullptr, checksum_in_sql, nullptr, nullptr),
             opened);
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
}

sqlite3_stmt* Database::prepare(const char* sql) {
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr) {
    require_ok(sqlite3_prepare_v3(connection_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement,
                                  nullptr),
               connection_.get());
  }
  return statement;
}

void Database::use_log() {
  // This pragma does not fail: it answers with the mode that is in force.
  Rows mode = query("PRAGMA journal_mode = WAL");
  if (!mode.next() || mode.bytes(0) != "wal" || mode.next()) {
    throw StorageError("SQLite cannot keep a write-ahead log there");
  }
}

void Database::run_script(const std::string& sql) {
  require_ok(sqlite3_exec(connection_.get(), sql.c_str(), nullptr, nullptr, nullptr),
             connection_.get());
}

std::uint64_t Database::last_row() const {
  return static_cast<std::uint64_t>(sqlite3_last_insert_rowid(connection_.get()));
}

void Database::transact(const std::function<void()>& work) {
  try {
    run("BEGIN IMMEDIATE");
    sqlite3_busy_timeout(connection_.get(), lock_patience_ms);
    work();
    run("COMMIT");
  } catch (...) {
    // Reads wait for this thread too, so a lock that has outlasted the patience gets no more.
    if (sqlite3_errcode(connection_.get()) == SQLITE_BUSY) {
      sqlite3_busy_timeout(connection_.get(), 0);
    }
    // Some errors roll back by themselves, and then this fails harmlessly.
    sqlite3_exec(connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

void Database::reserve(std::uint64_t bytes) {
  // The hint has an effect only with a step.
  int step_bytes = 256 << 10;
  sqlite3_file_control(connection_.get(), "main", SQLITE_FCNTL_CHUNK_SIZE, &step_bytes);
  auto size = static_cast<sqlite3_int64>(bytes);
  if (sqlite3_file_control(connection_.get(), "main", SQLITE_FCNTL_SIZE_HINT, &size) != SQLITE_OK) {
    throw StorageError("the disk is full");
  }
}

void Database::checkpoint() {
  sqlite3_wal_checkpoint_v2(connection_.get(), nullptr, SQLITE_CHECKPOINT_PASSIVE, nullptr,
                            nullptr);
}

}  // namespace weir::broker
