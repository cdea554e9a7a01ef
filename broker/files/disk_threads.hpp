// Threads that wait for the disk, so that no loop does.
#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "net/loop.hpp"

namespace weir::broker::files {

// The threads start with the first job. It outlives its jobs.
class DiskThreads {
 public:
  DiskThreads() = default;
  DiskThreads(const DiskThreads&) = delete;
  DiskThreads& operator=(const DiskThreads&) = delete;
  ~DiskThreads();

 private:
  friend class DiskJob;
  struct Task;
  using Queue = std::list<std::shared_ptr<Task>>;

  void run();

  std::mutex mutex_;
  std::condition_variable has_work_;
  Queue queue_;
  bool is_stopping_ = false;
  std::vector<std::thread> threads_;
};

// Runs `work` on a disk thread and then `done` on the loop, which may destroy the job. Destroying
// it sooner cancels `done`; `work` may be under way, so it must own what it touches.
class DiskJob {
 public:
  DiskJob(DiskThreads& threads, net::Loop& loop, std::function<void()> work,
          std::function<void()> done);
  DiskJob(const DiskJob&) = delete;
  DiskJob& operator=(const DiskJob&) = delete;
  ~DiskJob();

 private:
  DiskThreads& threads_;
  std::shared_ptr<DiskThreads::Task> task_;
};

}  // namespace weir::broker::files
