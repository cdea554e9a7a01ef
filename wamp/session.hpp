// The router's side of a peer. All but `peer` is used under the router's lock.
#pragma once

#include <cstdint>
#include <memory>

#include "flow/clock.hpp"
#include "wamp/features.hpp"
#include "wamp/identity.hpp"

namespace weir::wamp {

class LocalSession;
class Peer;
class Realm;

struct Session {
  enum class State : std::uint8_t {
    unjoined,
    joined,
    // The router has said GOODBYE or ABORT, and ignores what still comes.
    dismissed,
  };

  // Used on its lane alone. Null once the peer has left.
  Peer* peer = nullptr;
  // Set in place of a peer and a lane for a caller inside the router.
  LocalSession* local = nullptr;
  std::uint32_t lane = 0;
  State state = State::unjoined;
  // The client is behind with its reading, or has been sent much since that was last known.
  // Whatever can wait should wait for Service::on_congestion().
  bool is_congested = false;
  bool is_reported_congested = false;
  bool is_probed = false;
  std::uint32_t unprobed_bytes = 0;
  std::uint32_t holds = 0;
  bool is_held_for_mail = false;
  // It is parked, or has messages left from that.
  bool has_waiting = false;
  Features features;
  Transport transport;
  // Both are set while joined.
  Realm* realm = nullptr;
  std::shared_ptr<const Identity> identity;
  std::unique_ptr<flow::Timer> join_deadline;

  Id id() const { return identity->session; }
};

}  // namespace weir::wamp
