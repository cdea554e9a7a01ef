// The lane and site of one loop.
#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

#include "broker/server/site.hpp"
#include "net/loop.hpp"
#include "wamp/lane.hpp"

namespace weir::broker {

struct Station {
  Station(net::Loop& loop, wamp::Router& router, Config first, std::atomic<std::size_t>& body_bytes,
          Shared& shared)
      : config(std::move(first)),
        flush(loop, [this] { lane.flush(); }),
        lane(
            router, loop.clock(), [this] { flush.schedule(); },
            [this, &loop] { loop.post([this] { flush.schedule(); }); },
            [&loop](bool is_crowd) { loop.set_unhurried(is_crowd); }),
        site{config, loop.clock(), lane, body_bytes, shared} {}

  // A copy, so that a reload needs no lock.
  Config config;
  net::Deferred flush;
  wamp::Lane lane;
  Site site;
};

}  // namespace weir::broker
