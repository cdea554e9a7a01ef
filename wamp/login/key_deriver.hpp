// PBKDF2 on a thread of its own, for authenticators that answer with a password and a salt.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "flow/clock.hpp"
#include "wamp/login/users.hpp"

namespace weir::wamp {

class KeyDeriver {
 public:
  static constexpr std::size_t max_waiting = 1000;

  struct Job {
    std::string password;
    Salting salting;
    // Called from the clock. The key is empty if it could not be derived.
    std::function<void(const std::string& key)> on_done;
    std::string key;
  };

  explicit KeyDeriver(flow::Clock& clock) : collector_(clock, [this] { collect(); }) {}

  // A job that its owner drops is skipped. Throws Refusal if too many wait.
  void start(const std::shared_ptr<Job>& job);

 private:
  void work(const std::stop_token& stop);
  void collect();

  // Only a lane may enter the router, so the router looks for results while any are due.
  flow::Timer collector_;
  std::size_t uncollected_ = 0;
  std::mutex mutex_;
  std::condition_variable_any wakeup_;
  std::deque<std::weak_ptr<Job>> waiting_;
  std::deque<std::weak_ptr<Job>> done_;
  std::jthread thread_;
};

}  // namespace weir::wamp
