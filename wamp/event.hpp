// A publication, as all its subscribers share it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "wamp/codec/message.hpp"
#include "wamp/identity.hpp"

namespace weir::wamp {

// The eligible and exclude lists of a publication, sorted. An empty eligible list admits nobody.
struct Recipients {
  std::optional<std::vector<Id>> eligible;
  std::optional<std::vector<std::string>> eligible_authid;
  std::optional<std::vector<std::string>> eligible_authrole;
  std::vector<Id> exclude;
  std::vector<std::string> exclude_authid;
  std::vector<std::string> exclude_authrole;

  bool admits(const Identity& identity) const;
  bool operator==(const Recipients&) const = default;
};

struct Event {
  Id publication = 0;
  std::string topic;
  Dict details;
  Payload payload;
  // The publisher, unless it asked for its own events.
  Id excluded_session = 0;
  // Null for everyone.
  std::unique_ptr<const Recipients> recipients;

  bool is_for(const Identity& identity) const {
    return identity.session != excluded_session && (!recipients || recipients->admits(identity));
  }
  // About what it takes in memory.
  std::size_t size_bytes() const;
};

}  // namespace weir::wamp
