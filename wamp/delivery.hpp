// An event on its way to the subscribers of one subscription on one loop. It is encoded once for
// each form that somebody asks for.
#pragma once

#include <array>
#include <cstdint>

#include "flow/broadcast.hpp"
#include "wamp/event.hpp"

namespace weir::wamp {

class Delivery {
 public:
  // Encodings that are not WAMP's.
  enum class Custom : std::uint8_t { event_stream = format_count, plain_text, plain_binary };

  const Event& event() const { return *event_; }
  Id subscription() const { return subscription_; }
  bool is_retained() const { return is_retained_; }

  // The EVENT message.
  flow::Broadcast& encoded(Format format) {
    return slot(static_cast<unsigned>(format),
                [&](std::string& out) { encode_message(format, message(), out); });
  }
  // The first to ask builds it with `build(std::string& out)`.
  template <class Build>
  flow::Broadcast& encoded(Custom custom, const Build& build) {
    return slot(static_cast<unsigned>(custom), build);
  }
  Message message() const;

 private:
  friend class Lane;

  void begin(const Event& event, Id subscription, bool names_topic, bool is_retained);
  void end();

  template <class Build>
  flow::Broadcast& slot(unsigned index, const Build& build) {
    if ((built_ & 1U << index) == 0) {
      built_ |= 1U << index;
      build(slots_[index].reset());
    }
    return slots_[index];
  }

  const Event* event_ = nullptr;
  Id subscription_ = 0;
  bool names_topic_ = false;
  bool is_retained_ = false;
  unsigned built_ = 0;
  std::array<flow::Broadcast, format_count + 3> slots_;
};

}  // namespace weir::wamp
