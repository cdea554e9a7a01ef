// What a StaticFiles shares with its responses: the folder, the caches and the disk threads.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "broker/files/cache.hpp"
#include "broker/files/disk_threads.hpp"
#include "broker/files/folder.hpp"

namespace weir::broker::files {

class Source {
 public:
  Source(const std::string& root, StaticOptions options) : folder_(root, std::move(options)) {}

  const Folder& folder() const { return folder_; }
  DiskThreads& disk() { return disk_; }
  // The calling thread's.
  Cache& cache();

 private:
  Folder folder_;
  std::mutex caches_mutex_;
  std::vector<std::shared_ptr<Cache>> caches_;
  // Last, so that its threads have ended before the folder goes.
  DiskThreads disk_;
};

}  // namespace weir::broker::files
