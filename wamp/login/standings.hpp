// Why each joined session was let in, so that it can be ended when that no longer holds.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <memory>
#include <string>

#include "wamp/login/credentials.hpp"
#include "wamp/login/failures.hpp"
#include "wamp/login/login.hpp"
#include "wamp/login/method.hpp"
#include "wamp/login/token.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

namespace reasons {
inline constexpr auto token_expired = "weir.close.token_expired";
inline constexpr auto login_revoked = "weir.close.login_revoked";
}  // namespace reasons

const Credentials& credentials_of(const Session& session);
// Those that count for the session in this realm, which may be null. Never null.
std::shared_ptr<const Logins> logins_for(Router& router, const Session& session,
                                         const Realm* realm);
// The proofs by which a config may list the certificate, the most exact first.
std::vector<std::string> proofs_of(const ClientCertificate& certificate);

struct Standing {
  enum class Source : std::uint8_t { anonymous, route, list, authenticator, token, authority };

  Source source = Source::anonymous;
  Method method = Method::anonymous;
  // The user's proof, the authenticator's procedure, or the token.
  std::string proof;
  // Of a token.
  std::shared_ptr<const Claims> claims;
};

class Standings {
 public:
  Standings(Router& router, TokenCache& tokens, Failures& failures)
      : router_(router), tokens_(tokens), failures_(failures) {}

  // Whether the config as it is now would let the session in as this identity. Brings the claims
  // of a token up to date.
  bool holds(Standing& standing, const Session& session, const Identity& identity,
             const Realm& realm);
  void add(Session& session, Standing standing);
  // Dismisses the session and returns false, if its standing no longer holds.
  bool review(Session& session);
  // What the session's token grants.
  std::vector<Rule> granted_to(const Session& session) const;
  // Puts a newer token in the place of the session's own. Throws Refusal.
  const Claims& refresh(Session& session, const std::string& token);
  void forget(const Session& session) { entries_.erase(&session); }

 private:
  struct Entry {
    Standing standing;
    std::unique_ptr<flow::Timer> expiry;
  };

  void watch_expiry(Session& session, Entry& entry);

  Router& router_;
  TokenCache& tokens_;
  Failures& failures_;
  // Sessions that showed nothing have no entry.
  absl::flat_hash_map<const Session*, Entry> entries_;
};

}  // namespace weir::wamp
