// Made-up users for WAMP-CRA, whose challenge would otherwise show which users exist.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>

#include "wamp/login/logins.hpp"
#include "wamp/random.hpp"

namespace weir::wamp {

struct CraUser {
  User user;
  // The proof is still a password, from which the key must be derived.
  bool needs_derivation = false;
};

class Decoys {
 public:
  explicit Decoys(Random& random) : random_(random) {}

  // Looks like a real user of `method`, is the same each time, and has a secret that nobody knows.
  CraUser make(const Logins& logins, const LoginMethod& method, const std::string& realm,
               const std::string& authid);
  // A real answer of the authenticator in this realm.
  void learn(const Authenticator& authenticator, const std::string& realm, const CraUser& real);

 private:
  struct Model {
    std::string authid;
    std::optional<Salting> salting;
    bool needs_derivation = false;
    bool is_salt_shared = false;
  };

  Random& random_;
  // For a config that has none.
  std::string secret_;
  // By realm and procedure.
  std::map<std::pair<std::string, std::string>, Model> models_;
};

}  // namespace weir::wamp
