// History by call: `wamp.subscription.get_events` and `weir.history.cursor`.
#pragma once

#include <memory>

#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;

std::unique_ptr<Service> make_history_meta(Realm& realm);

}  // namespace weir::wamp
