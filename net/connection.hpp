// A TCP or Unix connection, with or without TLS. Its loop owns it; it lives as long as its handler.
#pragma once

#include <cstddef>
#include <string_view>

#include "flow/stream.hpp"

namespace weir::net {

class Loop;

// end() sends what waits and then lingers, discarding input, so that a reset cannot destroy the
// last words. A peer that takes nothing for Limits::close_timeout is cut off.
class Connection : public flow::Stream {
 public:
  virtual Loop& loop() const = 0;
  // What ALPN agreed on, or nothing.
  virtual std::string_view application_protocol() const = 0;
  // Keeps about this much unsent in the kernel, so that what is urgent can still go first. From
  // here on, produce() is called only when nothing waits and the kernel is below this mark.
  virtual void limit_unsent(std::size_t bytes) = 0;
};

}  // namespace weir::net
