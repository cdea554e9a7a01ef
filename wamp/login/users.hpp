// The users that a config lists for one method, and what each must prove.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/value.hpp"

namespace weir::wamp {

inline constexpr std::size_t max_authid_bytes = 1024;
inline constexpr std::size_t max_ticket_bytes = 64 << 10;

// How WAMP-CRA turns a password into a key, with PBKDF2.
struct Salting {
  static constexpr std::int64_t max_iterations = 10'000'000;
  static constexpr std::int64_t max_key_bytes = 512;

  std::string salt;
  std::int64_t iterations = 1000;
  std::int64_t key_bytes = 32;

  // Throws std::invalid_argument.
  void check() const;
};

struct User {
  std::string authid;
  std::string role;
  // If not empty, the user joins this realm, whichever it asked for.
  std::string realm;
  // The `authextra` of WELCOME.
  Dict extra;
  // From one of the functions below. A user with several is added once for each.
  std::string proof;
  // For WAMP-CRA.
  std::optional<Salting> salting;
};

// Each throws std::invalid_argument with a line that names the cause, and never the secret.
std::string ticket_proof(std::string_view ticket);
// With salting this is slow by design, so it is not for an event loop.
std::string cra_proof(std::string_view password, const std::optional<Salting>& salting = {});
// A secret of this form is the proof already: base64 of `key_bytes` bytes.
bool is_derived_key(std::string_view secret, const Salting& salting);
// 64 hex digits.
std::string cryptosign_proof(std::string_view public_key);
// SHA-256 or SHA-1 in hex, with or without colons.
std::string fingerprint_proof(std::string_view fingerprint);
std::string common_name_proof(std::string_view name);

class Users {
 public:
  // Throws std::invalid_argument.
  void add(User user);

  const std::vector<User>& all() const { return all_; }
  bool empty() const { return all_.empty(); }
  std::vector<const User*> named(std::string_view authid) const;
  // Without an authid, only a proof that belongs to one user alone finds anybody.
  const User* find(std::string_view proof, std::string_view authid) const;
  bool has_proof(std::string_view proof) const { return by_proof_.contains(proof); }
  bool is_shared_salt(const std::string& salt) const;

 private:
  std::vector<User> all_;
  std::multimap<std::string, std::size_t, std::less<>> by_authid_;
  std::multimap<std::string, std::size_t, std::less<>> by_proof_;
  std::map<std::string, std::size_t> salt_counts_;
};

}  // namespace weir::wamp
