// A key for JSON Web Tokens. Its kind decides the algorithm; a token's header never does.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

struct evp_pkey_st;

namespace weir::wamp {

// The makers throw std::invalid_argument, with a line that names the cause and never the secret.
class TokenKey {
 public:
  // HS256. At least 32 bytes.
  static TokenKey from_secret(std::string_view secret, std::string id = {});
  // RS256 for RSA of 2048 bits or more, ES256 for P-256. A public key, a certificate, or a private
  // key, which can also sign.
  static TokenKey from_pem(std::string_view text, std::string id = {});
  // A JWKS or one JWK. Keys for other uses or algorithms are left out; at least one must remain.
  static std::vector<TokenKey> from_jwks(std::string_view text);

  std::string_view algorithm() const { return algorithm_; }
  // The `kid`. A key with none is tried for every token.
  const std::string& id() const { return id_; }
  bool can_sign() const { return can_sign_; }
  std::string sign(std::string_view bytes) const;
  bool verifies(std::string_view bytes, std::string_view signature) const;

 private:
  TokenKey() = default;
  TokenKey(std::shared_ptr<evp_pkey_st> key, std::string id, bool can_sign);

  std::string_view algorithm_ = "HS256";
  std::string id_;
  std::string secret_;
  std::shared_ptr<evp_pkey_st> key_;
  bool can_sign_ = true;
};

}  // namespace weir::wamp
