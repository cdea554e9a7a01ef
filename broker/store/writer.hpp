// The one thread that uses the disk. Whatever arrives during a commit goes into the next one.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "broker/store/data_folder.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {

struct DiskTask {
  enum class Kind : std::uint8_t {
    // Fails if the disk has no room.
    write,
    // Needs next to no room, so it passes where writes fail. If it fails too, it is reported and
    // tried again ahead of all later changes.
    upkeep,
    // Likewise, but while nothing is stored it waits for the first write.
    setup,
    // Only marks a place among the above.
    mark,
    // Runs after all earlier changes, and is skipped while nothing is stored.
    read,
  };

  Kind kind;
  // On the writer's thread, and again if a transaction has to be repeated.
  std::function<void(Database&)> work;
  std::function<void(const wamp::Refusal* failure)> done;
  std::shared_ptr<const wamp::Refusal> failure;
};

class DiskWriter {
 public:
  // Is called on the writer's thread. `trouble` is null unless writes are known to fail.
  using Report = std::function<void(std::vector<DiskTask> finished,
                                    std::shared_ptr<const wamp::Refusal> trouble)>;
  // One small step of trimming. Returns whether more is due.
  using Chore = std::function<bool(Database&)>;

  // Throws StorageError.
  DiskWriter(const std::string& directory, std::uint64_t file_bytes, Report report);
  // Finishes the changes that it was given.
  ~DiskWriter();

  void add(std::vector<DiskTask> tasks);
  void add_chore(Chore chore);
  // On the caller's thread, between two rounds. Does nothing while nothing is stored.
  void use_now(const std::function<void(Database&)>& work);

 private:
  using Failure = std::shared_ptr<const wamp::Refusal>;

  void run();
  void commit(std::vector<DiskTask>& changes);
  Failure try_to_commit(const std::vector<DiskTask>& changes, bool with_writes);
  void transact(const std::vector<DiskTask>& changes, bool with_writes);
  void probe();
  std::vector<DiskTask> read_for_a_while();
  void do_chores();

  DataFolder folder_;
  std::uint64_t file_bytes_;
  Report report_;

  std::mutex queue_mutex_;
  std::condition_variable has_news_;
  std::vector<DiskTask> queue_;
  bool is_stopping_ = false;

  // For the next two.
  std::mutex database_mutex_;
  std::unique_ptr<Database> database_;
  std::vector<Chore> chores_;

  // Upkeep and set-up that are not on disk yet.
  std::vector<std::function<void(Database&)>> owed_;
  std::deque<DiskTask> reads_;
  Failure trouble_;
  bool have_chores_failed_ = false;
  std::chrono::steady_clock::time_point chores_due_;
  std::thread thread_;
};

}  // namespace weir::broker
