#include "wamp/delivery.hpp"

namespace weir::wamp {

Message Delivery::message() const {
  Message message{.type = Type::event,
                  .request = event_->publication,
                  .id = subscription_,
                  .details = event_->details,
                  .payload = event_->payload};
  if (names_topic_) message.details.append("topic", event_->topic);
  if (is_retained_) message.details.append("retained", true);
  return message;
}

void Delivery::begin(const Event& event, Id subscription, bool names_topic, bool is_retained) {
  event_ = &event;
  subscription_ = subscription;
  names_topic_ = names_topic;
  is_retained_ = is_retained;
}

void Delivery::end() {
  // Small forms are overwritten by the next event; large ones must not linger until then.
  if (event_->payload.size() >= flow::share_from_bytes) {
    for (flow::Broadcast& slot : slots_) slot.reset();
  }
  built_ = 0;
}

}  // namespace weir::wamp
