#include "wamp/login/key_deriver.hpp"

#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

constexpr std::chrono::milliseconds collect_interval{2};

void derive(KeyDeriver::Job& job) noexcept {
  try {
    job.key = cra_proof(job.password, job.salting);
  } catch (const std::exception&) {
    job.key.clear();
  }
}

}  // namespace

void KeyDeriver::start(const std::shared_ptr<Job>& job) {
  if (uncollected_ >= max_waiting) {
    throw Refusal(errors::limit_exceeded, "too many passwords are waiting to be checked");
  }
  if (!thread_.joinable()) {
    thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
  }
  if (uncollected_++ == 0) collector_.start(collect_interval);
  const std::lock_guard lock(mutex_);
  waiting_.push_back(job);
  wakeup_.notify_one();
}

void KeyDeriver::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (wakeup_.wait(lock, stop, [this] { return !waiting_.empty(); }) && !stop.stop_requested()) {
    std::weak_ptr<Job> next = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    if (const auto job = next.lock()) derive(*job);
    lock.lock();
    done_.push_back(std::move(next));
  }
}

void KeyDeriver::collect() {
  std::unique_lock lock(mutex_);
  const auto done = std::exchange(done_, {});
  lock.unlock();
  uncollected_ -= done.size();
  if (uncollected_ != 0) collector_.start(collect_interval);
  for (const std::weak_ptr<Job>& each : done) {
    if (const auto job = each.lock()) job->on_done(job->key);
  }
}

}  // namespace weir::wamp
