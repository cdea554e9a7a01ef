#include "h2/outbox.hpp"

#include <utility>

namespace weir::h2 {

void Outbox::move_to(flow::Consumer& consumer, std::size_t count) {
  if (count < front_.size()) {
    consumer.write(front_.slice(0, count));
    front_ = front_.slice(count);
    return;
  }
  if (!front_.empty()) {
    count -= front_.size();
    consumer.write(std::exchange(front_, {}));
  }
  for (std::string_view piece; count > 0 && queue_.peek({&piece, 1}) == 1; count -= piece.size()) {
    piece = piece.substr(0, count);
    consumer.write(piece);
    queue_.consume(piece.size());
  }
}

void Outbox::drop_unstarted() {
  if (front_.empty()) {
    queue_.drop_unstarted();
  } else {
    queue_.clear();
  }
}

void Outbox::clear() {
  front_ = {};
  queue_.clear();
}

}  // namespace weir::h2
