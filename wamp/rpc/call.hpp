// An open call, and the tables that point at it.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <list>
#include <memory>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/rpc/id_table.hpp"
#include "wamp/rpc/registration.hpp"
#include "wamp/rpc/throttle.hpp"

namespace weir::wamp {

struct Ledger;

struct Call {
  Ledger* caller = nullptr;
  Id request = 0;
  std::uint64_t arrival = 0;
  flow::Time started;
  Demand demand;
  // The INVOCATION's details, as far as they are the same for every callee.
  Dict details;
  bool wants_progress = false;
  bool is_disclosed = false;
  // Another node has chosen its callee, written its details, and minds its deadline.
  bool is_relayed = false;
  bool has_more_input = false;
  bool is_interrupted = false;
  // The callee has sent its last word.
  bool is_answered = false;
  // It has been neither answered in part nor sent in parts, and its payload is still here.
  bool can_reroute = false;
  std::uint64_t timeout_ms = 0;
  std::unique_ptr<flow::Timer> deadline;

  // What has not gone to a callee yet, or may have to go to another.
  Payload payload;
  std::vector<Payload> later_payloads;
  std::size_t kept_bytes = 0;

  // While it waits.
  CallQueue* queue = nullptr;
  std::list<Call*>::iterator place;

  // While a callee has it.
  std::shared_ptr<Callee> callee;
  Ledger* callee_ledger = nullptr;
  Id invocation = 0;

  std::unique_ptr<Throttle> results_throttle;
  std::unique_ptr<Throttle> input_throttle;

  // It stands still while the call is with a callee that minds the timeout itself.
  void restart_deadline() {
    if (!deadline || (callee && callee->wants_timeout)) return;
    deadline->start(std::chrono::milliseconds(timeout_ms));
  }
};

// One session's part in calls.
struct Ledger {
  Session& session;
  IdTable<std::unique_ptr<Call>> made;
  IdTable<Call*> taken;
  Id last_invocation = 0;
  // Ended for their callers, but still at work in a callee whose concurrency is limited.
  absl::flat_hash_map<Id, std::shared_ptr<Callee>> orphans;
  // Calls whose other side is throttled until this session catches up.
  absl::flat_hash_set<Call*> behind_on;
  // Calls that ended while their caller was still sending parts, oldest first.
  std::vector<Id> cut_short;

  std::size_t open_calls() const { return made.size() + taken.size(); }
};

}  // namespace weir::wamp
