#include "flow/producer.hpp"

#include "flow/consumer.hpp"

namespace weir::flow {

void Pause::release() noexcept {
  Count* count = std::exchange(count_, nullptr);
  if (count == nullptr || --count->pauses > 0) return;
  Producer* producer = count->producer;
  delete count;
  if (producer == nullptr) return;
  producer->count_ = nullptr;
  producer->on_resume();
}

Producer::~Producer() {
  if (count_ != nullptr) count_->producer = nullptr;
  if (consumer_ != nullptr) consumer_->detach();
}

Pause Producer::pause() {
  if (count_ == nullptr) count_ = new Pause::Count{this, 0};
  Pause token;
  token.count_ = count_;
  if (++count_->pauses == 1) on_pause();
  return token;
}

void Producer::on_overflow() {
  if (consumer_ != nullptr) consumer_->abort();
}

}  // namespace weir::flow
