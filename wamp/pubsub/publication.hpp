// What a PUBLISH asks for, checked and ready to be sent now or, as a testament, later.
#pragma once

#include "wamp/auth/clearance.hpp"
#include "wamp/event.hpp"
#include "wamp/options.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

struct Publication {
  Event event;
  bool is_retained = false;
  bool is_acknowledged = false;
  // Scoped; empty for none.
  std::string idempotency_key;
  // Not empty if every node of a cluster publishes this for itself, and then the same on each.
  std::string origin;

  // Takes the message's topic and payload. Throws Refusal or Violation.
  static Publication read(const Session& publisher, Message& message, const Clearance& clearance);
};

// Null if the options name none. Throws Violation.
std::unique_ptr<const Recipients> read_recipients(const Options& options);

}  // namespace weir::wamp
