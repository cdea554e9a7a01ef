#include "broker/store/writer.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "broker/log/log.hpp"

namespace weir::broker {
namespace {

using TaskKind = DiskTask::Kind;

constexpr std::chrono::milliseconds chore_interval(500);
// Between steps while more is due, so that commits get most of the time.
constexpr std::chrono::milliseconds chore_pause(10);
constexpr std::chrono::milliseconds reading_turn(2);
// Kept free in the file, for upkeep.
constexpr std::uint64_t spare_file_bytes = 64 << 10;

std::shared_ptr<const wamp::Refusal> storage_failure(const std::string& text) {
  return std::make_shared<const wamp::Refusal>(wamp::errors::storage_failed, text);
}

}  // namespace

DiskWriter::DiskWriter(const std::string& directory, std::uint64_t file_bytes, Report report)
    : folder_(directory),
      file_bytes_(file_bytes),
      report_(std::move(report)),
      database_(folder_.open()),
      chores_due_(std::chrono::steady_clock::now() + chore_interval),
      thread_([this] { run(); }) {}

DiskWriter::~DiskWriter() {
  {
    const std::lock_guard lock(queue_mutex_);
    is_stopping_ = true;
  }
  has_news_.notify_one();
  thread_.join();
}

void DiskWriter::add(std::vector<DiskTask> tasks) {
  {
    const std::lock_guard lock(queue_mutex_);
    std::ranges::move(tasks, std::back_inserter(queue_));
  }
  has_news_.notify_one();
}

void DiskWriter::add_chore(Chore chore) {
  const std::lock_guard lock(database_mutex_);
  chores_.push_back(std::move(chore));
}

void DiskWriter::use_now(const std::function<void(Database&)>& work) {
  const std::lock_guard lock(database_mutex_);
  if (database_) work(*database_);
}

void DiskWriter::run() {
  for (bool is_last = false; !is_last;) {
    std::vector<DiskTask> changes;
    {
      std::unique_lock lock(queue_mutex_);
      has_news_.wait_until(lock, chores_due_,
                           [&] { return is_stopping_ || !queue_.empty() || !reads_.empty(); });
      is_last = is_stopping_;
      for (DiskTask& task : std::exchange(queue_, {})) {
        if (task.kind == TaskKind::read) {
          reads_.push_back(std::move(task));
        } else {
          changes.push_back(std::move(task));
        }
      }
    }
    const std::lock_guard lock(database_mutex_);
    if (!changes.empty()) {
      commit(changes);
      report_(std::move(changes), trouble_);
    }
    if (!reads_.empty()) report_(read_for_a_while(), trouble_);
    if (std::chrono::steady_clock::now() >= chores_due_) do_chores();
  }
}

void DiskWriter::commit(std::vector<DiskTask>& changes) {
  const bool has_writes = std::ranges::count(changes, TaskKind::write, &DiskTask::kind) > 0;
  const Failure write_failure = has_writes ? try_to_commit(changes, true) : nullptr;
  Failure upkeep_failure = write_failure;
  if (database_ && (!has_writes || write_failure)) upkeep_failure = try_to_commit(changes, false);

  for (DiskTask& task : changes) {
    if (task.kind == TaskKind::mark) continue;
    task.failure = task.kind == TaskKind::write ? write_failure : upkeep_failure;
    const bool is_owed = database_ ? task.kind != TaskKind::write && upkeep_failure != nullptr
                                   : task.kind == TaskKind::setup;
    if (is_owed) owed_.push_back(std::move(task.work));
  }
  if (write_failure && !trouble_) {
    log_error(write_failure->what());
    probe();
  }
}

DiskWriter::Failure DiskWriter::try_to_commit(const std::vector<DiskTask>& changes,
                                              bool with_writes) {
  for (bool is_retry = false;; is_retry = true) {
    try {
      if (!database_) database_ = folder_.create();
      transact(changes, with_writes);
      owed_.clear();
      return nullptr;
    } catch (const std::exception& error) {
      if (is_retry || !database_) {
        return storage_failure(std::string("cannot store data: ") + error.what());
      }
    }
    // It may be only the log that could not grow.
    database_->checkpoint();
  }
}

void DiskWriter::transact(const std::vector<DiskTask>& changes, bool with_writes) {
  Database& database = *database_;
  database.transact([&] {
    const std::uint64_t pages_before = database.number("PRAGMA page_count");
    for (const auto& work : owed_) work(database);
    for (const DiskTask& task : changes) {
      if (task.work && (with_writes || task.kind != TaskKind::write)) task.work(database);
    }
    const std::uint64_t pages = database.number("PRAGMA page_count");
    if (!with_writes || pages <= pages_before) return;
    const std::uint64_t bytes = pages * database.number("PRAGMA page_size");
    if (bytes > file_bytes_) throw StorageError("the file has reached the limit data_bytes");
    database.reserve(bytes + spare_file_bytes);
  });
}

// One write may have been too large where others fit.
void DiskWriter::probe() {
  const auto take_room = [](Database& database) {
    database.run("INSERT INTO probe VALUES(zeroblob(65536))");
    database.run("DELETE FROM probe");
  };
  const bool had_trouble = trouble_ != nullptr;
  trouble_ = try_to_commit({{TaskKind::write, take_room}}, true);
  if (had_trouble && !trouble_) log_info("data can be stored again");
}

std::vector<DiskTask> DiskWriter::read_for_a_while() {
  std::vector<DiskTask> finished;
  const auto end = std::chrono::steady_clock::now() + reading_turn;
  do {
    DiskTask& task = finished.emplace_back(std::move(reads_.front()));
    reads_.pop_front();
    try {
      if (database_) task.work(*database_);
    } catch (const std::exception& error) {
      task.failure = storage_failure(std::string("cannot read stored data: ") + error.what());
      log_error(task.failure->what());
    }
  } while (!reads_.empty() && std::chrono::steady_clock::now() < end);
  return finished;
}

void DiskWriter::do_chores() {
  bool has_more = false;
  if (database_) {
    const auto step = [&](Database& database) {
      for (const Chore& chore : chores_) has_more = chore(database) || has_more;
    };
    const Failure failure = try_to_commit({{TaskKind::upkeep, step}}, false);
    if (failure && !have_chores_failed_ && !trouble_) log_error(failure->what());
    have_chores_failed_ = failure != nullptr;
    has_more = has_more && !failure;
  }
  if (trouble_) {
    probe();
    report_({}, trouble_);
  }
  chores_due_ = std::chrono::steady_clock::now() + (has_more ? chore_pause : chore_interval);
}

}  // namespace weir::broker
