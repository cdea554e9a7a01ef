// One thread's event loop. A turn waits for events, reads each ready socket once, fires timers,
// runs deferred work, writes once to each socket that gained output, and destroys what has closed.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "flow/budget.hpp"
#include "flow/clock.hpp"
#include "net/descriptor.hpp"
#include "net/limits.hpp"
#include "net/polling.hpp"

namespace weir::net {

class Deferred;
class Socket;

// Is told when a descriptor is ready, for as long as it stays so.
class Watcher {
 public:
  virtual void on_ready(std::uint32_t epoll_events) = 0;

 protected:
  ~Watcher() = default;
};

// Only post() and stop() may be called from other threads.
class Loop {
 public:
  // Without a budget for output to share, it keeps its own. Without one for input, as in a client,
  // only each message is limited. Throws std::system_error.
  explicit Loop(const Limits& limits = {}, std::size_t index = 0, flow::Budget* budget = nullptr,
                flow::Budget* input_budget = nullptr);
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop();

  flow::Clock& clock() { return clock_; }
  flow::Ledger& ledger() { return ledger_; }
  flow::Ledger* input_ledger() { return input_ledger_ ? &*input_ledger_ : nullptr; }
  std::size_t index() const { return index_; }
  const Limits& limits() const { return limits_; }
  void set_limits(const Limits& limits);
  // Free for any use until the next call into other code.
  std::span<char> scratch() { return {buffers_->scratch, buffer_bytes}; }

  // Runs `task` on this loop. Tasks from one thread keep their order.
  void post(std::function<void()> task);
  // Runs `task` at the end of this turn, before sockets are written to.
  void defer(std::function<void()> task) { deferred_.push_back(std::move(task)); }
  // Destroys `object` at the end of this turn, after the tasks deferred so far.
  template <class T>
  void dispose(std::unique_ptr<T> object) {
    if (!object) return;
    disposed_.emplace_back(object.release(), [](void* raw) { delete static_cast<T*>(raw); });
  }

  // Meanwhile, a socket that gains output joins a line, of which each turn serves a few. Input is
  // then still read during a wide fan-out, and what it adds shares the writes that are to come.
  void set_unhurried(bool is_unhurried) { is_unhurried_ = is_unhurried; }

  // Takes turns until stop().
  void run();
  void stop();
  // One turn, which waits no longer than `patience` for something to happen.
  void turn(flow::Duration patience);
  // Only the end of a turn. It neither waits nor moves the clock, so a test can move it by hand.
  void finish_turn();
  // For another event loop that drives this one. A turn is due when this descriptor is readable,
  // when a timer of the clock is, or while the last turn has left work.
  int descriptor() const { return epoll_.get(); }
  bool has_work() const;

  // Sets the epoll events that `watcher` wants, and says whether the system had room for that.
  bool watch(int descriptor, std::uint32_t epoll_events, Watcher& watcher);
  // Must come before the watcher's end.
  void unwatch(int descriptor, Watcher& watcher);

  std::size_t connection_count() const { return sockets_.size(); }
  // Asks every connection to finish, cuts off those left after `patience`, and then calls `done`.
  void close_connections(flow::Duration patience, std::function<void()> done);
  bool is_shutting_down() const { return is_shutting_down_; }

 private:
  friend class Deferred;
  friend class Socket;
  static constexpr std::size_t buffer_bytes = 256 << 10;
  struct Buffers {
    char input[buffer_bytes];
    char tls[buffer_bytes];
    char scratch[buffer_bytes];
  };
  struct Events;

  void wake();
  void run_posted();
  void run_deferred();
  void flush_sockets();
  void serve_line();
  void abort_connections();
  int wait_for_events(flow::Duration patience);
  int wait_milliseconds(flow::Duration patience) const;

  Limits limits_;
  std::size_t index_;
  flow::Clock clock_;
  Descriptor epoll_;
  Descriptor wakeup_;
  flow::Budget own_budget_;
  flow::Ledger ledger_;
  std::optional<flow::Ledger> input_ledger_;
  std::unique_ptr<Buffers> buffers_;
  std::unique_ptr<Events> events_;

  // Each list has a twin for the batch being worked on, so that neither allocates in steady use.
  std::mutex posted_mutex_;
  std::vector<std::function<void()>> posted_, posted_batch_;
  std::vector<std::function<void()>> deferred_, deferred_batch_;
  std::vector<Socket*> dirty_, dirty_batch_;
  std::vector<std::unique_ptr<void, void (*)(void*)>> disposed_, disposed_batch_;
  std::vector<Deferred*> scheduled_;
  std::deque<Socket*> line_;
  // So many of the line are served before a socket that publishes much is read again.
  std::size_t overdue_count_ = 0;
  bool is_line_overdue_ = false;
  bool is_unhurried_ = false;
  Polling polling_;

  std::vector<std::unique_ptr<Socket>> sockets_;
  std::size_t background_count_ = 0;
  std::atomic<bool> is_stopped_ = false;
  bool is_shutting_down_ = false;
  flow::Timer shutdown_deadline_;
  std::function<void()> on_connections_closed_;
};

// Work for the end of a turn, like Loop::defer(). It runs once however often it was scheduled, and
// not at all if it is destroyed first.
class Deferred {
 public:
  Deferred(Loop& loop, std::function<void()> task) : loop_(loop), task_(std::move(task)) {}
  Deferred(const Deferred&) = delete;
  Deferred& operator=(const Deferred&) = delete;
  ~Deferred() {
    if (slot_ != idle) loop_.scheduled_[slot_] = nullptr;
  }

  void schedule() {
    if (slot_ != idle) return;
    slot_ = loop_.scheduled_.size();
    loop_.scheduled_.push_back(this);
  }

 private:
  friend class Loop;
  static constexpr std::size_t idle = -1;

  Loop& loop_;
  std::function<void()> task_;
  std::size_t slot_ = idle;
};

}  // namespace weir::net
