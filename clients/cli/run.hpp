// One run of a command: its output, and whatever ends it. The command works on other threads, which
// may be stuck on a pipe, so the main thread does nothing but wait for the end.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>
#include <weir/value.hpp>

#include "clients/cli/settings.hpp"
#include "net/descriptor.hpp"

namespace weir::cli {

// Writes one line to standard error, with control characters escaped.
void complain(std::string_view text);

// All but wait() is for any thread.
class Run {
 public:
  // Make it before any thread, since it blocks the signals that it takes.
  explicit Run(Settings settings);

  const Settings& settings() const { return settings_; }
  // Says whether the line went out. If not, the run is over.
  bool print(const Value& line);
  void note(std::string_view text) const;
  // Counts one towards --count, and says whether that was the last.
  bool count_one() { return ++counted_ == settings_.count; }

  // The first of these decides.
  void finish(Exit exit, std::string_view complaint = {});
  void fail(const std::exception_ptr& failure);
  // Fails the run when the router ends a subscription, registration or reader.
  ErrorHandler on_end();
  bool is_over() const { return is_over_; }

  // Times out unless the router answers soon. Each call starts anew.
  void expect_answer();
  void expect_nothing();
  // The listening has begun, and --timeout counts from here.
  void start_listening(std::string_view note);
  void set_connected(bool is_connected) { is_connected_ = is_connected; }

  // Runs at the end, the newest first.
  void at_end(std::function<void()> action);
  Exit wait();
  void clean_up();

 private:
  using Clock = std::chrono::steady_clock;

  void set_deadline(Duration span);
  void on_deadline();
  void on_output_closed();

  const Settings settings_;
  net::Descriptor signals_;
  net::Descriptor wakeup_;
  std::mutex output_mutex_;
  std::atomic<std::size_t> counted_ = 0;
  std::atomic<bool> is_over_ = false;
  std::atomic<bool> is_listening_ = false;
  std::atomic<bool> is_connected_ = false;

  std::mutex mutex_;
  Clock::time_point deadline_ = Clock::time_point::max();
  Exit exit_ = Exit::ok;
  std::string complaint_;
  std::vector<std::function<void()>> at_end_;
};

}  // namespace weir::cli
