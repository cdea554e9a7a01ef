// The features that each side announces, as far as routing depends on them.
#pragma once

#include "wamp/codec/value.hpp"

namespace weir::wamp {

struct Features {
  bool callee_cancels = false;
  bool callee_yields_progress = false;
  bool callee_takes_progress = false;
  bool callee_takes_revocation = false;
  bool subscriber_takes_revocation = false;

  // From HELLO's details. Throws Violation.
  static Features of_client(const Dict& details);
};

// WELCOME's `roles`.
const Dict& router_roles();

}  // namespace weir::wamp
