// Several events as the bytes of one row, oldest first. A change needs a new format version.
// Each event is, with its numbers little-endian:
//
//   8 bytes   its sequence
//   8 bytes   its time
//   4 bytes   the size of its topic
//   4 bytes   the size of its record
//   its topic, and its record as in wamp/history/record.hpp
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/event.hpp"

namespace weir::broker {

struct PackedEvent {
  // Throws wamp::DecodeError.
  wamp::Event unpack() const;

  std::uint64_t sequence;
  flow::WallTime time;
  std::string_view topic;
  std::string_view record;
};

void pack_event(const wamp::Event& event, std::string& chunk);
// They point into the chunk. Throws StorageError.
std::vector<PackedEvent> events_in(std::string_view chunk);
// A chunk has the bits of all its topics, so that a search for another can mostly pass it by.
std::uint64_t topic_bits(std::string_view topic);

}  // namespace weir::broker
