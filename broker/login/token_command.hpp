// `weir token`: makes a JSON Web Token that a broker will accept.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/login/logins.hpp"

namespace weir::broker {

struct TokenFlags {
  // A private key in PEM form, or an HS256 secret.
  std::string key_file;
  std::string key_id;
  std::string authid;
  std::string role;
  std::string realm;
  std::string expires = "1h";
  std::string issuer;
  std::string audience;
  // Each is ACTION=PATTERN.
  std::vector<std::string> grants;
};

// `configured` is what the config says about tokens, if there is one. Throws ConfigError.
std::string mint_token(const TokenFlags& flags, const std::optional<wamp::TokenLogin>& configured,
                       flow::WallTime now);

}  // namespace weir::broker
