// Procedures that the router answers itself, under `wamp.` and `weir.`.
#pragma once

#include "wamp/codec/message.hpp"

namespace weir::wamp {

struct Session;

// Runs under the router's lock, and answers through its Realm, now or later.
class Service {
 public:
  virtual ~Service() = default;
  // Returns false if the procedure is not one of its own. To fail the call it may throw Refusal;
  // a DecodeError becomes wamp.error.invalid_argument.
  virtual bool on_call(Session& caller, Message& call) = 0;
  // Returns true if it has the call open. It then ends the call with wamp.error.canceled.
  virtual bool on_cancel(Session& /*caller*/, Id /*request*/) { return false; }
  // Session::is_congested has changed.
  virtual void on_congestion(Session& /*session*/) {}
  // Forget the session: it must not be used after this.
  virtual void on_leave(Session& /*session*/) {}
};

}  // namespace weir::wamp
