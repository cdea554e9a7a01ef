// Procedures that the router answers itself, under `wamp.` and `weir.`.
#pragma once

#include <vector>

#include "wamp/auth/clearance.hpp"
#include "wamp/codec/message.hpp"

namespace weir::wamp {

struct Listing;
struct Session;

// Runs under the router's lock, and answers through its Realm, now or later.
class Service {
 public:
  virtual ~Service() = default;
  // In a realm with roles, before on_call(): returns true if the procedure is one of its own, and
  // adds what the call needs. Where no service does, it needs the right to call that URI.
  virtual bool find_needs(const Session& /*caller*/, const Message& /*call*/,
                          std::vector<Need>& /*needs*/) const {
    return false;
  }
  // The session has new permissions: end the open calls that they do not allow.
  virtual void on_review(Session& /*session*/) {}
  // Returns false if the procedure is not one of its own. To fail the call it may throw Refusal;
  // a DecodeError becomes wamp.error.invalid_argument.
  virtual bool on_call(Session& caller, Message& call) = 0;
  // Returns true if it has the call open. It then ends the call with wamp.error.canceled.
  virtual bool on_cancel(Session& /*caller*/, Id /*request*/) { return false; }
  // A callee has registered this. It runs inside the dealer, so defer what would change that.
  virtual void on_register(const Listing& /*registration*/) {}
  // Session::is_congested has changed.
  virtual void on_congestion(Session& /*session*/) {}
  // Forget the session: it must not be used after this.
  virtual void on_leave(Session& /*session*/) {}
};

}  // namespace weir::wamp
