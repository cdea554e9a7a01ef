// The way from the core to the application's code. That code runs after the loop's turn, in order,
// so it can neither disturb the core nor throw through it.
#pragma once

#include <deque>
#include <exception>
#include <functional>
#include <utility>
#include <weir/types.hpp>

namespace weir::client {

template <class... Result>
using Done = std::function<void(std::exception_ptr, Result...)>;

class Outlet {
 public:
  explicit Outlet(ErrorHandler on_error);

  // For handlers. What they throw is reported.
  void tell(std::function<void()> handler) { queue_.push_back({std::move(handler), true}); }
  void report(const Error& error);
  // For completions. What they throw leaves run(), as with any of Asio's.
  void complete(std::function<void()> completion) {
    queue_.push_back({std::move(completion), false});
  }
  template <class... Result>
  void succeed(Done<Result...> done, Result... result) {
    complete([done = std::move(done), ... result = std::move(result)]() mutable {
      done(nullptr, std::move(result)...);
    });
  }
  template <class... Result>
  void fail(Done<Result...> done, const Error& error) {
    complete(
        [done = std::move(done), error] { done(std::make_exception_ptr(error), Result()...); });
  }

  void run();

 private:
  struct Entry {
    std::function<void()> function;
    bool is_guarded;
  };

  ErrorHandler on_error_;
  std::deque<Entry> queue_;
};

}  // namespace weir::client
