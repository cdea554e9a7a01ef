// Subscribers that are catching up. A replay covers what lies between a cursor and the moment of
// subscribing, a page whenever the lane asks, while later events wait in the peer's backlog.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <memory>

#include "wamp/directory.hpp"
#include "wamp/history/history.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Replays {
 public:
  Replays(Router& router, History& history) : router_(router), history_(history) {}

  // Before the subscriber joins the subscription's audience.
  void begin(Session& subscriber, const Listing& subscription, Id cursor, bool is_allowed);
  void step(Session& subscriber);
  void stop(Session& subscriber, const Listing& subscription);

 private:
  struct Track : Listing {
    Id subscription = 0;
    // What is still to be sent.
    Span span;
    // Losses up to here have been reported.
    std::uint64_t told_upto = 0;
  };
  struct Replay {
    Directory<Track> tracks;
    // Counts new tracks, for which a page that was asked for earlier is no good.
    std::uint64_t version = 0;
    bool is_reading = false;
  };

  void send_page(Session& subscriber, Replay& replay, Page page);
  // Returns how many tracks its topic matches.
  std::size_t send_event(Session& subscriber, const Replay& replay, Event&& event);
  void report_loss(Session& subscriber, Track& track, std::uint64_t lost_upto);
  void send_gap(Session& subscriber, Id subscription, std::uint64_t sequence, const char* reason);
  void end_step(Session& subscriber);

  Router& router_;
  History& history_;
  absl::flat_hash_map<Session*, std::shared_ptr<Replay>> replays_;
};

}  // namespace weir::wamp
