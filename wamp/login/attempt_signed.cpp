// The methods in which a client signs a challenge: WAMP-CRA and cryptosign.
#include "wamp/codec/format.hpp"
#include "wamp/login/attempt.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"
#include "wamp/timestamp.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t challenge_bytes = 32;
constexpr std::size_t public_key_bytes = 32;
constexpr std::size_t signature_bytes = 64;

std::string random_bytes(Random& random, std::size_t count) {
  std::string bytes(count, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random.next());
  return bytes;
}

// The base point of Ed25519: a key that takes as long to check as any other.
std::string stand_in_key() { return 'X' + std::string(public_key_bytes - 1, 'f'); }

}  // namespace

void Attempt::begin_cra() {
  if (authid_.empty()) throw Refusal(errors::authentication_denied, "WAMP-CRA needs an authid");
  check_rate();
  const LoginMethod& method = settings_of(*logins_, method_);
  const std::string realm = method.authenticator ? realm_of(*method.authenticator) : realm_;
  // Made for every client, so that a stranger's challenge takes no longer.
  CraUser decoy = desk_.decoys.make(*logins_, method, realm, authid_);
  const Authenticator* authenticator = authenticator_for_unlisted();
  if (authenticator == nullptr) {
    const auto listed = method.users.named(authid_);
    if (listed.empty()) return challenge_cra(std::move(decoy));
    candidates_ = {*listed.front()};
    return challenge_cra({*listed.front()});
  }
  ask(*authenticator, {}, [this, realm, decoy = std::move(decoy)](std::optional<CraUser> answer) {
    if (!answer) return challenge_cra(decoy);
    if (answer->user.authid.empty()) answer->user.authid = authid_;
    desk_.decoys.learn(*asked_, realm, *answer);
    candidates_ = {answer->user};
    challenge_cra(std::move(*answer));
  });
}

void Attempt::challenge_cra(CraUser expected) {
  cra_user_ = std::move(expected);
  const User& user = cra_user_.user;
  const Authenticator* authenticator = authenticator_of(*logins_, method_);
  // There is no telling which role an authenticator would have given a stranger.
  const bool hides_role = authenticator != nullptr && !authenticator->passes_errors_on;
  challenge_ = to_json(Dict{{"authid", authid_},
                            {"authrole", hides_role ? "user" : user.role},
                            {"authmethod", name_of(method_)},
                            {"authprovider", authenticator != nullptr ? "dynamic" : "static"},
                            {"session", session_id_},
                            {"nonce", desk_.router.random().token(32)},
                            {"timestamp", timestamp_of(desk_.router.clock().wall())}});
  Dict extra{{"challenge", challenge_}};
  if (user.salting) {
    extra.append("salt", user.salting->salt);
    extra.append("iterations", user.salting->iterations);
    extra.append("keylen", user.salting->key_bytes);
  }
  send_challenge(std::move(extra));
}

void Attempt::check_cra(const std::string& signature) {
  const auto judge = [this, signature = signature.substr(0, 64)](const std::string& key) {
    const bool is_right =
        crypto::are_equal(crypto::to_base64(crypto::hmac_sha256(key, challenge_)), signature);
    if (!is_right || key.empty() || candidates_.empty()) deny();
    admit(candidates_.front(), standing_of(candidates_.front()));
  };
  const User& user = cra_user_.user;
  if (!cra_user_.needs_derivation || !user.salting) return judge(user.proof);
  // The deriver's thread may hold the job for longer than this attempt lasts.
  const auto on_done = [weak = weak_from_this(), judge](const std::string& key) {
    const auto self = weak.lock();
    if (!self) return;
    self->run([&] {
      self->desk_.router.sessions().resume(self->session_);
      self->check_rate();
      judge(key);
    });
  };
  derivation_ =
      std::make_shared<KeyDeriver::Job>(KeyDeriver::Job{user.proof, *user.salting, on_done});
  desk_.deriver.start(derivation_);
  desk_.router.sessions().park(session_);
}

std::string Attempt::channel_id(const std::string* binding) const {
  if (binding == nullptr) {
    if (!logins_->requires_channel_binding) return std::string(challenge_bytes, '\0');
    throw Refusal(errors::authentication_denied,
                  "cryptosign needs 'channel_binding' here: tls-exporter or tls-unique");
  }
  const Credentials& credentials = credentials_of(session_);
  std::string id;
  if (*binding == "tls-unique") id = credentials.tls_unique;
  if (*binding == "tls-exporter") id = credentials.tls_exporter;
  if (id.size() != challenge_bytes) {
    throw Refusal(errors::authentication_denied,
                  "this connection has no channel binding " + quoted(*binding));
  }
  return id;
}

void Attempt::begin_cryptosign() {
  check_rate();
  const std::string* binding = authextra_["channel_binding"].text();
  const std::string* hex = authextra_["pubkey"].text();
  const std::string key = hex == nullptr ? "" : crypto::from_hex(*hex).value_or("");
  if (binding == nullptr && !authextra_["channel_binding"].is_null()) {
    throw Refusal(errors::authentication_denied, "'channel_binding' must be a string");
  }
  if (key.size() != public_key_bytes && (!authextra_["pubkey"].is_null() || authid_.empty())) {
    throw Refusal(errors::authentication_denied,
                  "cryptosign needs a 'pubkey' of 64 hex digits, or an authid alone");
  }
  challenge_ = channel_id(binding);

  const Users& users = settings_of(*logins_, method_).users;
  if (key.empty()) {
    for (const User* user : users.named(authid_)) candidates_.push_back(*user);
  } else if (const User* user = users.find(key, authid_)) {
    candidates_ = {*user};
  }
  const Authenticator* authenticator = authenticator_for_unlisted();
  if (!candidates_.empty() || authenticator == nullptr) return challenge_cryptosign(binding);
  ask(*authenticator, {}, [this, binding, key](std::optional<CraUser> answer) {
    if (answer && (key.empty() || key == answer->user.proof)) {
      User& user = candidates_.emplace_back(std::move(answer->user));
      if (user.authid.empty()) user.authid = authid_.empty() ? crypto::to_hex(key) : authid_;
    }
    challenge_cryptosign(binding);
  });
}

// The client signs the challenge XOR the channel's id, which challenge_ holds so far.
void Attempt::challenge_cryptosign(const std::string* binding) {
  const std::string nonce = random_bytes(desk_.router.random(), challenge_bytes);
  for (std::size_t at = 0; at < challenge_bytes; ++at) {
    challenge_[at] = static_cast<char>(challenge_[at] ^ nonce[at]);
  }
  send_challenge({{"challenge", crypto::to_hex(nonce)},
                  {"channel_binding", binding == nullptr ? Value() : *binding}});
}

void Attempt::check_cryptosign(const std::string& signature) {
  if (signature.size() > 2 * (signature_bytes + challenge_bytes)) deny();
  const std::string bytes = crypto::from_hex(signature).value_or("");
  // Clients append what they signed, but only the challenge is ever verified.
  if (bytes.size() < signature_bytes ||
      (bytes.size() > signature_bytes && bytes.substr(signature_bytes) != challenge_)) {
    deny();
  }
  const auto verifies = [&](const std::string& key) {
    return crypto::verifies_ed25519(key, challenge_, bytes.substr(0, signature_bytes));
  };
  if (candidates_.empty()) verifies(stand_in_key());
  for (const User& user : candidates_) {
    if (verifies(user.proof)) return admit(user, standing_of(user));
  }
  deny();
}

}  // namespace weir::wamp
