// The outcome of authentication.
#pragma once

#include <vector>

#include "wamp/auth/rules.hpp"
#include "wamp/identity.hpp"

namespace weir::wamp {

class Realm;

struct Login {
  Realm* realm = nullptr;
  // A session id of zero is chosen on joining. The permissions follow from the role.
  Identity identity;
  // From a token, beside the role's own rules.
  std::vector<Rule> granted;
};

}  // namespace weir::wamp
