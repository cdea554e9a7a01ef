// The dealer's registrations: who has registered what.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <string_view>

#include "wamp/directory.hpp"
#include "wamp/rpc/registration.hpp"

namespace weir::wamp {

class Procedures {
 public:
  explicit Procedures(Realm& realm) : realm_(realm) {}

  // REGISTER and UNREGISTER. These throw Refusal or Violation.
  void add(Session& session, const Message& message);
  void remove(Session& session, const Message& message);

  Callee* find_callee(Session& session, Id registration) const;
  std::vector<Id> registrations_of(Session& session) const;
  void revoke(Callee& callee, std::string_view reason);
  void leave(Session& session);

  const Directory<Registration>& directory() const { return directory_; }

 private:
  void check_sharing(Session& session, const Registration& registration, Policy policy) const;
  void evict_all(Registration& registration);
  void remove_callee(Callee& callee);

  Realm& realm_;
  Directory<Registration> directory_;
  absl::flat_hash_map<Session*, absl::flat_hash_map<Id, Callee*>> by_session_;
};

}  // namespace weir::wamp
