// What a role needs for each call about channels: rights by name and action, whichever procedure
// carries them.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "wamp/auth/clearance.hpp"

namespace weir::wamp {
struct Session;
}

namespace weir::broker {

// As Service::find_needs(). `is_own` says whether a channel is in an inbox that the caller reads.
bool find_queue_needs(const wamp::Message& call,
                      const std::function<bool(std::string_view channel)>& is_own,
                      std::vector<wamp::Need>& needs);

// Whether the rules of the session's role now deny it.
bool is_denied(const wamp::Session& session, const wamp::Need& need);

}  // namespace weir::broker
