// Events that a session leaves with the router, to be published when it ends.
#pragma once

#include <memory>

#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;

std::unique_ptr<Service> make_testaments(Realm& realm);

}  // namespace weir::wamp
