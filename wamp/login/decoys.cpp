#include "wamp/login/decoys.hpp"

#include <cstring>

#include "wamp/codec/text.hpp"
#include "wamp/login/crypto.hpp"

namespace weir::wamp {
namespace {

std::string bytes_from(const std::string& seed, std::size_t count) {
  std::string bytes;
  while (bytes.size() < count) bytes += crypto::hmac_sha256(seed, std::to_string(bytes.size()));
  bytes.resize(count);
  return bytes;
}

std::string alphabet_of(std::string_view salt) {
  for (const char* hex : {"0123456789abcdef", "0123456789ABCDEF"}) {
    if (salt.find_first_not_of(std::string(hex) + '-') == std::string_view::npos) return hex;
  }
  std::string alphabet = "0123456789";
  for (const char* letters : {"abcdefghijklmnopqrstuvwxyz", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"}) {
    if (salt.find_first_of(letters) != std::string_view::npos) alphabet += letters;
  }
  return alphabet;
}

// Of the same length and kind of characters.
std::string salt_like(const std::string& model, const std::string& seed) {
  if (model.find_first_of("+/=") != std::string::npos && codec::is_base64(model)) {
    return crypto::to_base64(bytes_from(seed, codec::decode_base64(model).size()));
  }
  const std::string alphabet = alphabet_of(model);
  std::string salt = bytes_from(seed, model.size());
  for (std::size_t at = 0; at < salt.size(); ++at) {
    const bool is_uuid_dash = model[at] == '-' && alphabet.size() == 16;
    salt[at] =
        is_uuid_dash ? '-' : alphabet[static_cast<unsigned char>(salt[at]) % alphabet.size()];
  }
  return salt;
}

}  // namespace

CraUser Decoys::make(const Logins& logins, const LoginMethod& method, const std::string& realm,
                     const std::string& authid) {
  if (secret_.empty()) secret_ = random_.token(52);
  const std::string seed =
      crypto::hmac_sha256(logins.decoy_secret.empty() ? secret_ : logins.decoy_secret, authid);
  CraUser decoy{.user = {.authid = authid, .role = "user", .proof = random_.token(44)}};
  Model model{.salting = logins.decoy_salting};
  const auto learned =
      method.authenticator ? models_.find({realm, method.authenticator->procedure}) : models_.end();
  if (learned != models_.end()) {
    model = learned->second;
  } else if (!method.users.empty()) {
    std::size_t choice = 0;
    std::memcpy(&choice, seed.data(), sizeof choice);
    const User& real = method.users.all()[choice % method.users.all().size()];
    decoy.user.role = real.role;
    model = {.salting = real.salting,
             .is_salt_shared = real.salting && method.users.is_shared_salt(real.salting->salt)};
  }
  decoy.needs_derivation = model.needs_derivation;
  decoy.user.salting = model.salting;
  if (decoy.user.salting && !model.is_salt_shared) {
    decoy.user.salting->salt = salt_like(decoy.user.salting->salt, seed);
  }
  return decoy;
}

// The first answer stays the model, since a decoy that changed would give itself away.
void Decoys::learn(const Authenticator& authenticator, const std::string& realm,
                   const CraUser& real) {
  const User& user = real.user;
  Model& model = models_
                     .try_emplace({realm, authenticator.procedure},
                                  Model{user.authid, user.salting, real.needs_derivation})
                     .first->second;
  if (model.authid != user.authid && model.salting && user.salting &&
      model.salting->salt == user.salting->salt) {
    model.is_salt_shared = true;
  }
}

}  // namespace weir::wamp
