// What a PUBLISH asks for, checked and ready to be sent now or, as a testament, later.
#pragma once

#include "wamp/event.hpp"
#include "wamp/limits.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

struct Publication {
  Event event;
  bool is_retained = false;
  bool is_acknowledged = false;

  // Takes the message's topic and payload. Throws Refusal or Violation.
  static Publication read(const Session& publisher, Message& message, const Limits& limits);
};

}  // namespace weir::wamp
