// The output that waits on one stream, to be cut into frames.
#pragma once

#include <cstddef>
#include <string_view>

#include "flow/byte_queue.hpp"
#include "flow/bytes.hpp"
#include "flow/consumer.hpp"

namespace weir::h2 {

class Outbox {
 public:
  void append(std::string_view bytes) { queue_.append(bytes); }
  void append(const flow::Bytes& bytes) { queue_.append(bytes); }
  // For an empty outbox. These bytes reach the consumer without a copy.
  void start_with(const flow::Bytes& bytes) { front_ = bytes; }

  std::size_t size() const { return front_.size() + queue_.size(); }
  void move_to(flow::Consumer& consumer, std::size_t count);
  void drop_unstarted();
  void clear();

 private:
  flow::Bytes front_;
  flow::ByteQueue queue_;
};

}  // namespace weir::h2
