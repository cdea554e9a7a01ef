// The features that each side announces, as far as routing depends on them.
#pragma once

#include "wamp/codec/value.hpp"

namespace weir::wamp {

struct Features {
  bool caller_sends_progress : 1 = false;
  bool caller_has_passthru : 1 = false;
  bool callee_cancels : 1 = false;
  bool callee_takes_progress : 1 = false;
  bool callee_takes_revocation : 1 = false;
  bool callee_has_passthru : 1 = false;
  bool publisher_has_passthru : 1 = false;
  bool subscriber_takes_revocation : 1 = false;

  // From HELLO's details. Throws Violation.
  static Features of_client(const Dict& details);
  // HTTP has no place to announce anything.
  static Features of_http_request();
};

// WELCOME's `roles`.
const Dict& router_roles(bool has_meta_api);

// Throws Violation if a client uses a feature that it did not announce.
void require_announced(bool is_announced, const char* feature);

}  // namespace weir::wamp
