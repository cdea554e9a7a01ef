#include "flow/consumer.hpp"

#include <stdexcept>

namespace weir::flow {

Consumer::~Consumer() { detach(); }

void Consumer::attach(Producer& producer) {
  if (producer_ != nullptr) throw std::logic_error("a consumer takes one producer at a time");
  if (producer.consumer_ != nullptr) throw std::logic_error("the producer has a consumer already");
  producer_ = &producer;
  producer.consumer_ = this;
}

void Consumer::detach() {
  if (producer_ == nullptr) return;
  std::exchange(producer_, nullptr)->consumer_ = nullptr;
  has_offer_ = false;
  pause_.release();
}

void Consumer::offer() {
  has_offer_ = true;
  on_offer();
}

bool Consumer::pull(std::size_t room) {
  if (!has_offer_ || producer_ == nullptr) return false;
  const std::size_t before = waiting_bytes();
  // Cleared first, so that an offer made during produce() stands.
  has_offer_ = false;
  producer_->produce(room);
  const bool has_grown = waiting_bytes() > before;
  if (has_grown && producer_ != nullptr) has_offer_ = true;
  return has_grown;
}

void Consumer::report_overflow() {
  if (producer_ == nullptr) return abort();
  producer_->on_overflow();
}

void Consumer::stop_producer() {
  if (producer_ != nullptr) producer_->on_stop();
  detach();
}

void Consumer::toggle_pause() {
  if (pause_) {
    pause_.release();
  } else if (producer_ != nullptr) {
    pause_ = producer_->pause();
  }
}

}  // namespace weir::flow
