// A publication, as all its subscribers share it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/identity.hpp"

namespace weir::wamp {

// What happens to a subscriber that falls behind.
enum class SlowReaders : std::uint8_t {
  close,
  // Newer events replace waiting ones of the same topic.
  latest,
  // Publishers wait for it.
  block,
};

// The eligible and exclude lists of a publication, sorted. An empty eligible list admits nobody.
struct Recipients {
  std::optional<std::vector<Id>> eligible;
  std::optional<std::vector<std::string>> eligible_authid;
  std::optional<std::vector<std::string>> eligible_authrole;
  std::vector<Id> exclude;
  std::vector<std::string> exclude_authid;
  std::vector<std::string> exclude_authrole;

  bool admits(const Identity& identity) const;
  // By authid and role alone.
  bool admits_user(const Identity& identity) const;
  bool names_sessions() const { return (eligible && !eligible->empty()) || !exclude.empty(); }
  bool operator==(const Recipients&) const = default;
};

struct Event {
  Id publication = 0;
  // Its place in the realm's order, from 1.
  std::uint64_t sequence = 0;
  flow::WallTime time;
  std::string topic;
  Dict details;
  Payload payload;
  // The publisher, unless it asked for its own events.
  Id excluded_session = 0;
  // Null for everyone.
  std::unique_ptr<const Recipients> recipients;
  SlowReaders slow_readers = SlowReaders::close;
  // Not a publication, but word to one subscriber that it may have missed some.
  bool is_gap = false;

  bool is_for(const Identity& identity) const {
    return identity.session != excluded_session && (!recipients || recipients->admits(identity));
  }
  // About what it takes in memory.
  std::size_t size_bytes() const;
};

}  // namespace weir::wamp
