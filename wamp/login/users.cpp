#include "wamp/login/users.hpp"

#include <openssl/rand.h>

#include <stdexcept>

#include "wamp/codec/text.hpp"
#include "wamp/login/crypto.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t max_salt_bytes = 1024;

void check_range(const char* name, std::int64_t number, std::int64_t most) {
  if (number >= 1 && number <= most) return;
  throw std::invalid_argument(std::string(name) + " must be from 1 to " + std::to_string(most));
}

void check_size(const char* name, std::string_view text, std::size_t most) {
  if (!text.empty() && text.size() <= most) return;
  throw std::invalid_argument(std::string(name) + " takes 1 to " + std::to_string(most) + " bytes");
}

}  // namespace

void Salting::check() const {
  check_size("a salt", salt, max_salt_bytes);
  check_range("the iterations", iterations, max_iterations);
  check_range("the key length", key_bytes, max_key_bytes);
}

// Hashed under a key that nobody knows, so the time that a look-up takes says nothing of a ticket.
std::string ticket_proof(std::string_view ticket) {
  static const std::string blinding = [] {
    std::string key(32, '\0');
    if (RAND_bytes(crypto::as_buffer(key), static_cast<int>(key.size())) != 1) {
      throw std::runtime_error("the system gives no random numbers");
    }
    return key;
  }();
  check_size("a ticket", ticket, max_ticket_bytes);
  return crypto::hmac_sha256(blinding, ticket);
}

std::string cra_proof(std::string_view password, const std::optional<Salting>& salting) {
  check_size("a secret", password, max_ticket_bytes);
  if (!salting) return std::string(password);
  salting->check();
  // Clients sign with the base64 text, not with the bytes that it stands for.
  return crypto::to_base64(crypto::pbkdf2_sha256(password, salting->salt,
                                                 static_cast<int>(salting->iterations),
                                                 static_cast<int>(salting->key_bytes)));
}

bool is_derived_key(std::string_view secret, const Salting& salting) {
  if (!codec::is_base64(secret)) return false;
  const std::string key = codec::decode_base64(secret);
  return std::ssize(key) == salting.key_bytes && crypto::to_base64(key) == secret;
}

std::string cryptosign_proof(std::string_view public_key) {
  const auto bytes = crypto::from_hex(public_key);
  if (!bytes || bytes->size() != 32) {
    throw std::invalid_argument("an Ed25519 public key is 64 hex digits");
  }
  return *bytes;
}

std::string fingerprint_proof(std::string_view fingerprint) {
  std::string digits(fingerprint);
  std::erase(digits, ':');
  const auto bytes = crypto::from_hex(digits);
  if (!bytes || (bytes->size() != 32 && bytes->size() != 20)) {
    throw std::invalid_argument("a fingerprint is 64 hex digits (SHA-256) or 40 (SHA-1)");
  }
  return "digest:" + *bytes;
}

std::string common_name_proof(std::string_view name) { return "name:" + std::string(name); }

void Users::add(User user) {
  check_size("an authid", user.authid, max_authid_bytes);
  if (user.role.empty()) throw std::invalid_argument("a user needs a role");
  if (user.proof.empty()) throw std::invalid_argument("a user needs a secret or a key");
  if (user.salting) {
    user.salting->check();
    ++salt_counts_[user.salting->salt];
  }
  by_authid_.emplace(user.authid, all_.size());
  by_proof_.emplace(user.proof, all_.size());
  all_.push_back(std::move(user));
}

std::vector<const User*> Users::named(std::string_view authid) const {
  std::vector<const User*> users;
  for (auto [at, end] = by_authid_.equal_range(authid); at != end; ++at) {
    users.push_back(&all_[at->second]);
  }
  return users;
}

const User* Users::find(std::string_view proof, std::string_view authid) const {
  const User* found = nullptr;
  for (auto [at, end] = by_proof_.equal_range(proof); at != end; ++at) {
    const User& user = all_[at->second];
    if (user.authid == authid) return &user;
    if (!authid.empty()) continue;
    if (found != nullptr && found->authid != user.authid) return nullptr;
    found = &user;
  }
  return found;
}

bool Users::is_shared_salt(const std::string& salt) const {
  const auto found = salt_counts_.find(salt);
  return found != salt_counts_.end() && found->second > 1;
}

}  // namespace weir::wamp
