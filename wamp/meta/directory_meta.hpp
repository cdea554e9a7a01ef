// The subscription and registration meta APIs: `wamp.subscription.*` and `wamp.registration.*`.
#pragma once

#include <memory>
#include <string_view>

#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;
struct Listing;
struct Registration;
struct Subscription;

std::unique_ptr<Service> make_directory_meta(Realm& realm);

void announce_create(Realm& realm, const Session& session, const Subscription& subscription);
void announce_create(Realm& realm, const Session& session, const Registration& registration);
// One of the events whose arguments are the two ids.
void announce(Realm& realm, std::string_view topic, const Session& session, const Listing& listing);

}  // namespace weir::wamp
