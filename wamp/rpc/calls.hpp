// The dealer's open calls. Each ends exactly once for its caller: with the callee's answer, or
// with an error of the router's.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "wamp/auth/clearance.hpp"
#include "wamp/refusal.hpp"
#include "wamp/rpc/call.hpp"

namespace weir::wamp {

class Calls {
 public:
  explicit Calls(Realm& realm) : realm_(realm) {}

  // These throw Refusal or Violation. call() returns false for a call to the router itself, and
  // cancel() for a request that is not open here.
  bool call(Session& caller, Message& message, const Clearance& clearance);
  bool cancel(Session& caller, const Message& message);
  void yield(Session& callee, Message& message);
  void error(Session& callee, Message& message);

  // Whether a CALL with this id is a later part of an earlier one.
  bool is_continued(Session& caller, Id request) const;
  bool is_invoked(Session& caller, Id request) const;
  void on_refused(Session& caller, const Message& call);
  void on_caught_up(Session& session);
  void on_callee_added(Callee& callee);
  void on_callee_removed(Callee& callee, Registration& registration);
  // A session that leaves: first this, then its registrations go, then drop_calls_to().
  void drop_calls_from(Session& caller);
  void drop_calls_to(Session& callee);

  // An INVOCATION or INTERRUPT from another node, which `caller` stands for. `callee` is null if
  // the registration has gone. Throws Violation.
  void relay(Session& caller, Callee* callee, Message& message);
  // Ends the calls that a callee has, and interrupts it.
  void abandon_calls_to(Session& callee, const Refusal& refusal);

  // Those from other nodes included.
  std::size_t open_count() const { return open_count_; }
  bool empty() const { return ledgers_.empty() && waiting_.empty() && kept_bytes_ == 0; }

 private:
  // calls.cpp: what callers and callees send.
  void start(Ledger& caller, Message& message, bool has_more, const Clearance& clearance);
  bool continues(Ledger& caller, Message& message, bool has_more);
  void add_part(Call& call, Message& message, bool has_more);
  Call* answered_call(Session& callee, const Message& message);
  bool throttle(Call& call, std::unique_ptr<Throttle>& throttle, Ledger& sender, Ledger* reader,
                std::size_t bytes);
  void stop(Call& call, std::string_view mode, std::string_view reason);
  void interrupt(Call& call, std::string_view mode, std::string_view reason);
  void abandon(Call& call, const Refusal& refusal);
  void fail(Call& call, const Refusal& refusal);
  void finish(Call& call);
  Ledger& ledger_of(Session& session);

  // call_relay.cpp
  void start_relayed(Ledger& caller, Callee* callee, Message& invocation, bool has_more);

  // call_routing.cpp: the way to a callee.
  Registration* registration_for(const std::string& procedure, Demand& demand) const;
  void route(Call& call, Registration& registration);
  void reroute(Call& call);
  void invoke(Call& call, const std::shared_ptr<Callee>& callee);
  void send_invocation(const Call& call, Payload&& payload, bool has_more);
  std::shared_ptr<Callee> take_from_callee(Call& call);
  void on_slot_freed(Callee& callee);
  bool keep(Call& call, std::size_t bytes);
  void drop_kept(Call& call);
  void enqueue(Call& call, CallQueue& queue, const Callee& busy);
  void dequeue(Call& call);
  void drain(std::vector<CallQueue*> queues);
  bool serve_front(CallQueue& queue);

  Realm& realm_;
  absl::flat_hash_map<Session*, std::unique_ptr<Ledger>> ledgers_;
  absl::flat_hash_set<CallQueue*> waiting_;
  std::uint64_t arrivals_ = 0;
  std::size_t open_count_ = 0;
  std::size_t kept_bytes_ = 0;
};

}  // namespace weir::wamp
