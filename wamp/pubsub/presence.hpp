// Who is subscribed to a topic by its exact name: `weir.presence.list`, and events on
// `weir.presence.TOPIC`.
#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "wamp/auth/clearance.hpp"
#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;
struct Subscription;

std::unique_ptr<Service> make_presence(Realm& realm);
void announce_presence(Realm& realm, const Subscription& subscription, const Session& subscriber,
                       const char* change);

// The topic whose presence events go to `uri`, if any do.
std::optional<std::string_view> presence_topic_in(std::string_view uri);
// What a session needs in order to get an event on `topic`.
Need need_to_hear(std::string_view topic);

}  // namespace weir::wamp
