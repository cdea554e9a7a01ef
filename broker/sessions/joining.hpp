// What every way in needs to become a session.
#pragma once

#include <string>
#include <string_view>

#include "broker/routes/route.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/identity.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {

// The realm that a request names with `realm=`, or else its route's.
std::string realm_of(const Visit& visit);
// `type` is a literal.
wamp::Transport transport_of(const net::Remote& remote, std::string_view type,
                             bool is_transient = false);
// With the request's credentials. Throws HttpError.
wamp::Transport transport_of(const Visit& visit, std::string_view type, bool is_transient = false);
// The status for an ABORT or GOODBYE. Adds the headers that go with it.
int prepare_refusal(const wamp::Message& farewell, const Site& site, Reply& reply);
// A HELLO that announces the features that the broker's own sessions use.
wamp::Message hello_message(std::string realm);

// The words of an ABORT or GOODBYE as the arguments of an error.
wamp::Payload explanation_of(const wamp::Message& farewell);
// Names a session, which may not have joined, in the log.
std::string describe(const wamp::Identity* identity);

inline constexpr auto shutdown_reason = wamp::reasons::system_shutdown;
inline constexpr auto too_large_error = "wamp.error.payload_size_exceeded";

}  // namespace weir::broker
