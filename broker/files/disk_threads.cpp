#include "broker/files/disk_threads.hpp"

#include <optional>

namespace weir::broker::files {
namespace {

constexpr std::size_t thread_count = 4;

}  // namespace

struct DiskThreads::Task {
  std::function<void()> work;
  // Touched only by the loop.
  std::function<void()> done;
  // These two are guarded by the mutex. Once the job is gone, its loop may be gone too.
  net::Loop* loop;
  std::optional<Queue::iterator> place;
};

DiskThreads::~DiskThreads() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void DiskThreads::run() {
  std::unique_lock lock(mutex_);
  while (true) {
    has_work_.wait(lock, [this] { return is_stopping_ || !queue_.empty(); });
    if (is_stopping_) return;
    const std::shared_ptr<Task> task = std::move(queue_.front());
    queue_.pop_front();
    task->place.reset();
    lock.unlock();
    std::exchange(task->work, nullptr)();
    lock.lock();
    if (task->loop == nullptr) continue;
    task->loop->post([task] {
      if (const auto done = std::exchange(task->done, nullptr)) done();
    });
  }
}

DiskJob::DiskJob(DiskThreads& threads, net::Loop& loop, std::function<void()> work,
                 std::function<void()> done)
    : threads_(threads), task_(std::make_shared<DiskThreads::Task>()) {
  *task_ = {.work = std::move(work), .done = std::move(done), .loop = &loop};
  {
    const std::lock_guard lock(threads.mutex_);
    while (threads.threads_.size() < thread_count) {
      threads.threads_.emplace_back(&DiskThreads::run, &threads);
    }
    task_->place = threads.queue_.insert(threads.queue_.end(), task_);
  }
  threads.has_work_.notify_one();
}

DiskJob::~DiskJob() {
  task_->done = nullptr;
  const std::lock_guard lock(threads_.mutex_);
  task_->loop = nullptr;
  if (task_->place) threads_.queue_.erase(*task_->place);
}

}  // namespace weir::broker::files
