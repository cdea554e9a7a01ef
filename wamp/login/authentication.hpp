// From HELLO to the decision who a client is.
#pragma once

#include "wamp/router.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Authentication {
 public:
  explicit Authentication(Router& router) : router_(router) {}

  // For each message of a session that has not joined. Throws Violation.
  void receive(Session& session, const Message& message);
  // The session has ended, whether or not it had joined.
  void forget(Session& /*session*/) {}

 private:
  Router& router_;
};

}  // namespace weir::wamp
