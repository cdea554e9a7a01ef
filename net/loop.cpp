#include "net/loop.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <limits>
#include <system_error>

#include "net/socket.hpp"

namespace weir::net {
namespace {

using namespace std::chrono_literals;

// Work that keeps making more work goes on in the next turn, so that sockets are still read.
constexpr int rounds_per_turn = 8;
constexpr std::size_t line_sockets_per_turn = 16;
constexpr std::size_t line_bytes_per_turn = 256 << 10;

}  // namespace

struct Loop::Events {
  std::array<epoll_event, 256> slots;
  // Those of this turn that are still to be handled.
  std::span<epoll_event> pending;
};

Loop::Loop(const Limits& limits, std::size_t index, flow::Budget* budget,
           flow::Budget* input_budget)
    : limits_(limits),
      index_(index),
      clock_(std::chrono::steady_clock::now(), std::chrono::system_clock::now()),
      epoll_(epoll_create1(EPOLL_CLOEXEC)),
      wakeup_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      own_budget_(limits.total_output_bytes),
      ledger_(budget != nullptr ? *budget : own_budget_, limits.output_bytes, [this] { wake(); }),
      buffers_(std::make_unique_for_overwrite<Buffers>()),
      events_(std::make_unique<Events>()),
      shutdown_deadline_(clock_, [this] { abort_connections(); }) {
  if (input_budget != nullptr) {
    input_ledger_.emplace(*input_budget, std::numeric_limits<std::size_t>::max(),
                          [this] { wake(); });
  }
  epoll_event event{.events = EPOLLIN, .data = {.ptr = this}};
  if (!epoll_ || !wakeup_ || epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, wakeup_.get(), &event) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot start an event loop");
  }
}

// Tasks are dropped unrun, since what they refer to may be gone. Any destructor may add to a list.
Loop::~Loop() {
  for (const auto& socket : sockets_) socket->abort();
  while (!sockets_.empty() || !disposed_.empty() || !deferred_.empty() || !posted_.empty()) {
    std::exchange(posted_, {}).clear();
    std::exchange(deferred_, {}).clear();
    for (auto& object : std::exchange(disposed_, {})) object.reset();
    std::exchange(sockets_, {}).clear();
  }
}

void Loop::set_limits(const Limits& limits) {
  limits_ = limits;
  ledger_.set_account_limit(limits.output_bytes);
  own_budget_.set_limit(limits.total_output_bytes);
}

void Loop::post(std::function<void()> task) {
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(task));
  if (posted_.size() == 1) wake();
}

void Loop::wake() { eventfd_write(wakeup_.get(), 1); }

void Loop::run() {
  while (!is_stopped_.exchange(false)) turn(1h);
}

void Loop::stop() {
  is_stopped_ = true;
  wake();
}

int Loop::wait_milliseconds(flow::Duration patience) const {
  if (has_work() || !line_.empty()) return 0;
  if (const auto due = clock_.next_due()) {
    patience = std::min(patience, *due - std::chrono::steady_clock::now());
  }
  const auto bounded = std::clamp<flow::Duration>(patience, 0h, 1h);
  return static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(bounded).count());
}

int Loop::wait_for_events(flow::Duration patience) {
  const auto wait = [this](int milliseconds) {
    auto& slots = events_->slots;
    return epoll_wait(epoll_.get(), slots.data(), static_cast<int>(slots.size()), milliseconds);
  };
  const int milliseconds = wait_milliseconds(patience);
  if (polling_.begin_turn() && milliseconds != 0 && limits_.poll_microseconds != 0) {
    const flow::Time end =
        std::chrono::steady_clock::now() + std::chrono::microseconds(limits_.poll_microseconds);
    int count = 0;
    while (count == 0 && std::chrono::steady_clock::now() < end) count = wait(0);
    polling_.note_outcome(count > 0);
    if (count > 0) return count;
  }
  return std::max(wait(milliseconds), 0);
}

void Loop::turn(flow::Duration patience) {
  auto& [slots, pending] = *events_;
  pending = std::span(slots).first(wait_for_events(patience));
  clock_.move_to(std::chrono::steady_clock::now());
  clock_.set_wall(std::chrono::system_clock::now());
  while (!pending.empty()) {
    const epoll_event event = pending.front();
    pending = pending.subspan(1);
    if (event.data.ptr == this) {
      run_posted();
    } else if (event.data.ptr != nullptr) {
      static_cast<Watcher*>(event.data.ptr)->on_ready(event.events);
    }
  }
  // After the reads, so that a stall of this process does not time out peers that have answered.
  clock_.advance({});
  finish_turn();
}

void Loop::finish_turn() {
  for (int round = 0; round < rounds_per_turn; ++round) {
    disposed_batch_.swap(disposed_);
    // Twice, so that the answer to a task shares the write with it.
    run_deferred();
    run_deferred();
    if (round == 0) serve_line();
    flush_sockets();
    ledger_.settle();
    if (input_ledger_) input_ledger_->settle();
    for (auto& object : disposed_batch_) object.reset();
    disposed_batch_.clear();
    if (!has_work()) break;
  }
  if (on_connections_closed_ && sockets_.size() == background_count_ && disposed_.empty()) {
    shutdown_deadline_.cancel();
    std::exchange(on_connections_closed_, nullptr)();
  }
}

bool Loop::has_work() const {
  return !deferred_.empty() || !scheduled_.empty() || !dirty_.empty() || !disposed_.empty();
}

void Loop::run_posted() {
  eventfd_t ignored = 0;
  eventfd_read(wakeup_.get(), &ignored);
  {
    const std::lock_guard lock(posted_mutex_);
    posted_batch_.swap(posted_);
  }
  for (const auto& task : posted_batch_) task();
  posted_batch_.clear();
}

void Loop::run_deferred() {
  deferred_batch_.swap(deferred_);
  for (const auto& task : deferred_batch_) task();
  deferred_batch_.clear();

  const std::size_t count = scheduled_.size();
  if (count == 0) return;
  for (std::size_t slot = 0; slot < count; ++slot) {
    Deferred* deferred = scheduled_[slot];
    if (deferred == nullptr) continue;
    deferred->slot_ = Deferred::idle;
    deferred->task_();
  }
  scheduled_.erase(scheduled_.begin(), scheduled_.begin() + static_cast<std::ptrdiff_t>(count));
  for (Deferred* deferred : scheduled_) {
    if (deferred != nullptr) deferred->slot_ -= count;
  }
}

void Loop::serve_line() {
  // A wait is never made longer, or a flood from another loop would stop this one's publishers.
  if (overdue_count_ == 0 && std::exchange(is_line_overdue_, false)) overdue_count_ = line_.size();
  std::size_t bytes = 0;
  for (std::size_t left = line_sockets_per_turn;
       left > 0 && bytes < line_bytes_per_turn && !line_.empty(); --left) {
    bytes += line_.front()->waiting_bytes();
    line_.front()->leave_line();
    line_.pop_front();
    if (overdue_count_ > 0) --overdue_count_;
  }
}

void Loop::flush_sockets() {
  dirty_batch_.swap(dirty_);
  for (Socket* socket : dirty_batch_) socket->flush();
  dirty_batch_.clear();
}

bool Loop::watch(int descriptor, std::uint32_t epoll_events, Watcher& watcher) {
  epoll_event event{.events = epoll_events, .data = {.ptr = &watcher}};
  return epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, descriptor, &event) == 0 ||
         epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &event) == 0;
}

void Loop::unwatch(int descriptor, Watcher& watcher) {
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, descriptor, nullptr);
  for (epoll_event& event : events_->pending) {
    if (event.data.ptr == &watcher) event.data.ptr = nullptr;
  }
}

void Loop::close_connections(flow::Duration patience, std::function<void()> done) {
  if (std::exchange(is_shutting_down_, true)) {
    if (shutdown_deadline_.is_running()) shutdown_deadline_.start(patience);
    return;
  }
  on_connections_closed_ = std::move(done);
  shutdown_deadline_.start(patience);
  for (const auto& socket : sockets_) socket->announce_shutdown();
}

void Loop::abort_connections() {
  for (const auto& socket : sockets_) {
    if (!socket->is_background_) socket->abort();
  }
}

}  // namespace weir::net
