// Asks a role's dynamic authorizer, and remembers for each session what it may remember.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "wamp/auth/clearance.hpp"
#include "wamp/local_session.hpp"

namespace weir::wamp {

class Authorizers {
 public:
  struct Answer {
    Verdict verdict;
    // Why the authorizer gave no verdict, which denies.
    std::string failure;
  };
  using Listener = std::function<void(const Answer&)>;

  explicit Authorizers(Realm& realm);

  std::optional<Verdict> cached(const Session& session, const Need& need) const;
  // The listener is called once, later, unless `asker` is forgotten first. With `is_standing`, as
  // for a name under a pattern that the session holds, the answer is cached whatever it says.
  void ask(Session& asker, const Session& subject, const Need& need, const Dict& options,
           bool is_standing, Listener listener);
  void clear_cache(const Session& session);
  void forget(Session& session);

 private:
  using Cache = absl::flat_hash_map<std::pair<Action, std::string>, Verdict>;

  Realm& realm_;
  LocalSession caller_;
  // By session id, which an answer may outlive.
  absl::flat_hash_map<Id, Cache> caches_;
  absl::flat_hash_map<Session*, absl::flat_hash_set<Id>> open_;
};

}  // namespace weir::wamp
