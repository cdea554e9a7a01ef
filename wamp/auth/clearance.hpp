// What a request needs in order to pass the gate, and what it takes along when it has.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "wamp/auth/rules.hpp"
#include "wamp/codec/message.hpp"

namespace weir::wamp {

struct Need {
  Action action;
  // Empty for a grant.
  std::string name;
};

struct Clearance {
  // It has passed check_uri().
  bool has_valid_uri = false;
  // The role's rule names the sender, whether or not it asked for that.
  bool discloses = false;
  bool may_replay = true;
  // Callees of patterns whose authorizer allowed them this procedure by name.
  std::vector<Id> callees;
  // In a cluster, when the name of a registration was granted.
  std::uint64_t serial = 0;
};

}  // namespace weir::wamp
