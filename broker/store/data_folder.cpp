#include "broker/store/data_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <optional>
#include <system_error>

#include "broker/store/schema.hpp"

namespace weir::broker {
namespace {

[[noreturn]] void throw_errno(const std::string& what) {
  throw StorageError(what + ": " + std::generic_category().message(errno));
}

void sync_folder(const std::string& path) {
  const net::Descriptor folder(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder) fsync(folder.get());
}

void make_folders(const std::string& path) {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = path.find('/', end + 1);
    const std::string part = path.substr(0, end);
    if (mkdir(part.c_str(), S_IRWXU) == 0) {
      sync_folder(part + "/..");
    } else if (errno != EEXIST && access(part.c_str(), F_OK) != 0) {
      throw_errno("the folder cannot be made");
    }
  }
}

// Empty if there is no such file.
std::optional<std::string> first_bytes(const std::string& path, std::size_t count) {
  const net::Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file && errno == ENOENT) return std::nullopt;
  std::string bytes(count, '\0');
  const ssize_t size = file ? read(file.get(), bytes.data(), count) : -1;
  if (size < 0) throw_errno("the file cannot be read");
  bytes.resize(static_cast<std::size_t>(size));
  return bytes;
}

// Each run's log starts empty, and even a deletion needs room in it. A file system that cannot set
// blocks aside leaves it at that.
void set_blocks_aside(const std::string& log) {
  constexpr off_t bytes = 1 << 20;
  const net::Descriptor file(::open(log.c_str(), O_WRONLY | O_CLOEXEC));
  if (file) fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0, bytes);
}

}  // namespace

DataFolder::DataFolder(const std::string& path) : file_(path + "/weir.db") {
  make_folders(path);
  lock_ = net::Descriptor(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock_) throw_errno("the folder cannot be opened");
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) throw StorageError("it is in use by another broker");
    throw_errno("the folder cannot be locked");
  }
  if (access(path.c_str(), W_OK) != 0) throw_errno("the folder cannot be written to");
}

std::unique_ptr<Database> DataFolder::open() const {
  // SQLite would take an empty file for a new one, and drop a log that it does not recognise.
  const auto head = first_bytes(file_, 15);
  const std::string log_head = first_bytes(file_ + "-wal", 3).value_or("");
  if (!head && log_head.empty()) return nullptr;
  if (!head) throw StorageError("it is damaged: weir.db-wal is there without weir.db");
  if (*head != "SQLite format 3") throw StorageError("weir.db is damaged: it is not a database");
  // A log's first write may be cut off by a power failure, and then reads as zeros.
  const bool has_log = log_head.find_first_not_of('\0') != std::string::npos;
  if (has_log && log_head != "\x37\x7f\x06") throw StorageError("weir.db-wal is damaged");
  {
    const bool has_index = access((file_ + "-shm").c_str(), F_OK) == 0;
    const char* with_log = has_index ? "mode=ro&readonly_shm=1" : "mode=ro";
    Database untouched(file_, has_log ? with_log : "mode=ro&immutable=1");
    inspect_format(untouched);
  }
  auto database = connect();
  migrate_format(*database);
  return database;
}

// Under another name first, so that a crash leaves either no file or a whole one.
std::unique_ptr<Database> DataFolder::create() const {
  if (access(file_.c_str(), F_OK) == 0) return open();
  const std::string draft = file_ + ".new";
  if (!net::Descriptor(
          ::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR))) {
    throw_errno("the file cannot be made");
  }
  {
    Database database(draft, "mode=rw");
    database.run_script("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL");
    migrate_format(database);
    database.use_log();
  }
  if (std::rename(draft.c_str(), file_.c_str()) != 0 || fsync(lock_.get()) != 0) {
    throw_errno("the file cannot be made");
  }
  return connect();
}

std::unique_ptr<Database> DataFolder::connect() const {
  auto database = std::make_unique<Database>(file_, "mode=rw");
  // A backup that has been put in its place is in another mode.
  database->use_log();
  // Debian's default would write every trimmed page again, as zeros.
  database->run_script(R"sql(
      PRAGMA synchronous = FULL; PRAGMA secure_delete = FAST;
      PRAGMA temp_store = MEMORY; PRAGMA cache_size = -8192;
      PRAGMA journal_size_limit = 67108864)sql");
  // The first read makes the log.
  database->number("PRAGMA user_version");
  set_blocks_aside(file_ + "-wal");
  return database;
}

}  // namespace weir::broker
