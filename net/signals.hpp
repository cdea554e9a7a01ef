// Turns signals into calls on a loop.
#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>

#include "net/descriptor.hpp"
#include "net/loop.hpp"

namespace weir::net {

// Make it before any thread starts: it blocks the signals, and new threads inherit that.
class Signals final : private Watcher {
 public:
  // Throws std::system_error.
  Signals(Loop& loop, std::initializer_list<int> numbers, std::function<void(int)> on_signal);
  Signals(const Signals&) = delete;
  Signals& operator=(const Signals&) = delete;
  ~Signals();

 private:
  void on_ready(std::uint32_t epoll_events) override;

  Loop& loop_;
  Descriptor descriptor_;
  std::function<void(int)> on_signal_;
};

}  // namespace weir::net
