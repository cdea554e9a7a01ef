// An event on its way to the subscribers of one subscription on one loop. It is encoded once for
// each form that somebody asks for.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "flow/broadcast.hpp"
#include "wamp/event.hpp"
#include "wamp/post_office.hpp"

namespace weir::wamp {

class Delivery {
 public:
  // Encodings that are not WAMP's.
  enum class Custom : std::uint8_t { event_stream = format_count, plain_text };

  // Of several, the first.
  const Event& event() const { return *event_; }
  Id last_publication() const {
    return (run_.empty() ? event() : run_.back().event()).last_publication();
  }
  Id subscription() const { return subscription_; }
  bool is_retained() const { return is_retained_; }

  // The EVENT message; for a peer that takes runs, perhaps several.
  flow::Broadcast& encoded(Format format) {
    const auto index = static_cast<unsigned>(format);
    return slot(index, [&](std::string& out) { encode_all(format, slots_[index], out); });
  }
  // The first to ask builds it with `build(const Event&, std::string& out)`, which appends one.
  template <class Build>
  flow::Broadcast& encoded(Custom custom, const Build& build) {
    return slot(static_cast<unsigned>(custom), [&](std::string& out) {
      if (run_.empty()) build(event(), out);
      for (const Mail& mail : run_) {
        if (const Event& event = mail.event(); event.series) {
          event.split([&](const Event& one) { build(one, out); });
        } else {
          build(event, out);
        }
      }
    });
  }
  Message message() const;

 private:
  friend class Lane;

  void begin(const Event& event, Id subscription, bool names_topic, bool is_retained);
  // In place of one event: a run, which only encoded() shows.
  void set_run(std::span<const Mail> run) { run_ = run; }
  void end();
  // Without its payload.
  Message envelope_of(const Event& event) const;
  void encode_all(Format format, flow::Broadcast& slot, std::string& out) const;
  void encode_each(Format format, const Event& event, flow::Broadcast& slot,
                   std::string& out) const;

  template <class Build>
  flow::Broadcast& slot(unsigned index, const Build& build) {
    if ((built_ & 1U << index) == 0) {
      built_ |= 1U << index;
      build(slots_[index].reset());
    }
    return slots_[index];
  }

  const Event* event_ = nullptr;
  std::span<const Mail> run_;
  Id subscription_ = 0;
  bool names_topic_ = false;
  bool is_retained_ = false;
  unsigned built_ = 0;
  std::array<flow::Broadcast, format_count + 2> slots_;
};

}  // namespace weir::wamp
