#include "wamp/delivery.hpp"

namespace weir::wamp {

Message Delivery::message() const { return message_of(*event_); }

Message Delivery::message_of(const Event& event) const {
  Message message{.type = Type::event,
                  .request = event.publication,
                  .id = subscription_,
                  .details = event.details,
                  .payload = event.payload};
  if (names_topic_) message.details.append("topic", event.topic);
  if (is_retained_) message.details.append("retained", true);
  return message;
}

void Delivery::encode_all(Format format, flow::Broadcast& slot, std::string& out) const {
  if (run_.empty()) return encode_message(format, message(), out);
  for (const Mail& mail : run_) {
    encode_message(format, message_of(mail.event()), out);
    slot.end_message();
  }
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
  run_ = {};
}

}  // namespace weir::wamp
