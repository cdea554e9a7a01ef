// From HELLO to the decision who a client is, and for how long.
#pragma once

#include <memory>
#include <vector>

#include "wamp/auth/rules.hpp"
#include "wamp/router.hpp"
#include "wamp/service.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

struct LoginDesk;

class Authentication {
 public:
  explicit Authentication(Router& router);
  ~Authentication();

  // For each message of a session that has not joined. Throws Violation.
  void receive(Session& session, const Message& message);
  // After a reload: dismisses a joined session whose user, key or role has changed, and then
  // returns false.
  bool review(Session& session);
  // What the session's token grants, as the config now reads it.
  std::vector<Rule> granted_to(const Session& session) const;
  // The session has ended, whether or not it had joined.
  void forget(Session& session);

  // Answers weir.session.refresh.
  std::unique_ptr<Service> make_service();

 private:
  std::unique_ptr<LoginDesk> desk_;
};

}  // namespace weir::wamp
