// The session meta API: `wamp.session.*`, apart from testaments.
#pragma once

#include <memory>

#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;

std::unique_ptr<Service> make_session_meta(Realm& realm);

// As `wamp.session.get` answers.
Dict describe(const Session& session);

void announce_join(Realm& realm, const Session& session);
void announce_leave(Realm& realm, const Session& session);

}  // namespace weir::wamp
