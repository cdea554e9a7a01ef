// What the sessions and routes of one loop share. Used only on that loop.
#pragma once

#include <atomic>
#include <cstddef>
#include <string>

#include "broker/config/config.hpp"
#include "flow/clock.hpp"

namespace weir::wamp {
class Lane;
}

namespace weir::broker {

struct Shared;

struct Site {
  // A reload changes it in place, between two turns of the loop.
  const Config& config;
  flow::Clock& clock;
  wamp::Lane& lane;
  // The request bodies being collected, on all loops.
  std::atomic<std::size_t>& body_bytes;
  Shared& shared;
  // For encoding one message, so that no connection needs a buffer of its own.
  std::string scratch;
  // Goes with the plain form of the event that is being delivered, which is built only once.
  bool is_plain_event_binary = false;
};

}  // namespace weir::broker
