#include "broker/store/storage.hpp"

#include <csignal>
#include <utility>

#include "broker/log/log.hpp"
#include "flow/counters.hpp"

namespace weir::broker {

Storage::Storage(const StorageConfig& config, const StorageLimits& limits, Post post)
    : directory_(config.directory), keepings_(keepings_of(config, limits)), post_(std::move(post)) {
  // A limit on the size of files must fail the write, as a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  const auto report = [this](std::vector<DiskTask> tasks,
                             std::shared_ptr<const wamp::Refusal> trouble) {
    post_([this, tasks = std::move(tasks), trouble = std::move(trouble)]() mutable {
      finish(tasks, std::move(trouble));
    });
  };
  try {
    writer_ = std::make_unique<DiskWriter>(directory_, limits.file_bytes, report);
  } catch (const StorageError& error) {
    refuse(error);
  }
}

Storage::~Storage() { writer_->add(std::move(staged_)); }

// Not at once, or the first message of a read would get a commit of its own.
void Storage::submit(DiskTask task) {
  staged_.push_back(std::move(task));
  if (staged_.size() > 1) return;
  post_([this] {
    ++round_;
    writer_->add(std::exchange(staged_, {}));
  });
}

void Storage::load(const std::function<void(Database&)>& work) {
  try {
    writer_->use_now(work);
  } catch (const std::runtime_error& error) {
    refuse(error);
  }
}

void Storage::finish(const std::vector<DiskTask>& tasks,
                     std::shared_ptr<const wamp::Refusal> trouble) {
  trouble_ = std::move(trouble);
  for (const DiskTask& task : tasks) {
    if (task.kind == DiskTask::Kind::write) {
      flow::count(task.failure ? flow::Count::writes_failed : flow::Count::writes_stored);
    }
    if (task.done) task.done(task.failure.get());
  }
}

void Storage::refuse(const std::exception& error) const {
  throw StorageError("cannot use the data in " + on_one_line(directory_) + ": " + error.what());
}

}  // namespace weir::broker
