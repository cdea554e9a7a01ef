#include "wamp/login/authentication.hpp"

#include <algorithm>

#include "wamp/options.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

void Authentication::receive(Session& session, const Message& message) {
  if (message.type == Type::abort) return;
  if (message.type != Type::hello) {
    throw Violation(std::string(name_of(message.type)) + " came before HELLO");
  }
  session.features = session.transport.is_transient ? Features::of_http_request()
                                                    : Features::of_client(message.details);
  const auto methods = Options(message).texts("authmethods");
  Sessions& sessions = router_.sessions();
  Realm* realm = router_.find_realm(message.uri);
  if (realm == nullptr) {
    sessions.abort(session, errors::no_such_realm, "there is no realm " + quoted(message.uri));
  } else if (methods && !methods->empty() && !std::ranges::binary_search(*methods, "anonymous")) {
    sessions.abort(session, errors::no_matching_auth_method,
                   "this realm takes anonymous clients only");
  } else {
    sessions.welcome(session,
                     {realm, {.authid = router_.random().token(15), .authrole = "anonymous"}});
  }
}

}  // namespace weir::wamp
