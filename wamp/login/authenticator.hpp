// What a dynamic authenticator is told, and how its answer is read. Both follow Crossbar.
#pragma once

#include "wamp/codec/message.hpp"
#include "wamp/identity.hpp"
#include "wamp/login/credentials.hpp"
#include "wamp/login/decoys.hpp"
#include "wamp/login/method.hpp"

namespace weir::wamp {

Dict describe_for_authenticator(const Transport& transport, const Credentials& credentials,
                                bool shows_cookies);

// Empty if the answer is false or nothing. The authid is empty if the answer names none. Throws
// std::invalid_argument or DecodeError for an answer that makes no sense.
std::optional<CraUser> user_in(const Message& result, const Authenticator& authenticator,
                               Method method);

}  // namespace weir::wamp
