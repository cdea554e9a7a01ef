// JSON Web Tokens: what one says, and whether to believe it.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/auth/rules.hpp"
#include "wamp/login/logins.hpp"

namespace weir::wamp {

class Realm;

inline constexpr std::size_t max_token_grants = 1000;

struct Claims {
  // Each is empty if the token does not say.
  std::string authid;
  std::string realm;
  std::vector<std::string> roles;
  // Identity providers list all of a user's roles, of which most mean nothing here.
  bool has_role_list = false;
  std::vector<Rule> granted;
  // Both include the leeway.
  std::optional<flow::WallTime> start;
  std::optional<flow::WallTime> expiry;
};

// A token that is signed as it should be, but cannot be accepted. Its holder may be told why.
class TokenError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

std::string make_token(const TokenKey& key, const Dict& claims);
// Empty unless one of the keys has signed it. Throws TokenError.
std::optional<Claims> read_token(const TokenLogin& login, std::string_view token);
// The role that the claims give in this realm at this time. Throws TokenError.
std::string role_from(const TokenLogin& login, const Claims& claims, const Realm& realm,
                      flow::WallTime now);
// Reads {"subscribe": ["news.*", ...], ...}. Throws TokenError.
std::vector<Rule> rules_granted_by(const Value& grants);

// Spares a client that sends its token with every request the check of the signature.
class TokenCache {
 public:
  std::shared_ptr<const Claims> find(const Logins& logins, std::string_view token) const;
  // Null unless one of the keys has signed it. Throws TokenError.
  std::shared_ptr<const Claims> read(const std::shared_ptr<const Logins>& logins,
                                     std::string_view token);

 private:
  struct Entry {
    std::weak_ptr<const Logins> logins;
    std::shared_ptr<const Claims> claims;
  };

  // By the token's digest.
  absl::flat_hash_map<std::string, Entry> entries_;
};

}  // namespace weir::wamp
