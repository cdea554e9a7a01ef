// The ways in which clients may log in, as plain data. A method that is absent is refused.
#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "wamp/login/token_key.hpp"
#include "wamp/login/users.hpp"

namespace weir::wamp {

// A procedure that is asked about clients whom the config does not list.
struct Authenticator {
  std::string procedure;
  // Where it is registered. Empty for the realm that the client asks for.
  std::string realm;
  // The role that the procedure sees as its caller's.
  std::string caller_role = "trusted";
  // For an answer that names none.
  std::string default_role;
  // Its ERROR becomes the ABORT, as in Crossbar. That may tell a stranger which users exist.
  bool passes_errors_on = false;
};

struct LoginMethod {
  Users users;
  std::optional<Authenticator> authenticator;
};

struct AnonymousLogin {
  std::string role = "anonymous";
  // Empty for a random one each time. What the client asks for never counts.
  std::string authid;
  // If not empty, the client joins this realm, whichever it asked for.
  std::string realm;
  // Decides in place of the above.
  std::optional<Authenticator> authenticator;
};

struct TokenLogin {
  std::vector<TokenKey> keys;
  // If not empty, `iss` must be this.
  std::string issuer;
  // `aud` must hold one of these. If there are none, a token must have no `aud`.
  std::vector<std::string> audiences;
  // For `exp` and `nbf`. A session outlives its token by this much.
  std::chrono::seconds leeway{0};
  bool requires_expiry = false;

  // Empty if no cookie is read.
  std::string cookie = "weir_token";

  // Each is a claim's name, or a path with dots into nested claims. Empty to ignore the claim.
  std::string authid_claim = "sub";
  std::string role_claim = "role";
  std::string realm_claim = "realm";
  std::string grants_claim = "allow";
  // For a token that names no role. If empty, such a token is refused.
  std::string default_role;
  // If not empty, the only roles that a token may name.
  std::vector<std::string> roles;
};

struct Logins {
  std::optional<AnonymousLogin> anonymous;
  std::optional<LoginMethod> ticket;
  std::optional<LoginMethod> cra;
  std::optional<LoginMethod> cryptosign;
  std::optional<LoginMethod> certificate;
  std::optional<TokenLogin> token;

  // If not empty, the only realms that these logins lead to.
  std::vector<std::string> realms;

  // Cryptosign is refused unless the signature is bound to the TLS connection.
  bool requires_channel_binding = false;
  // If not empty, the role of every verified certificate that is not listed, in place of asking an
  // authenticator. Its common name is the authid.
  std::string certificate_role;
  // Whether a header, cookie, `token=` or certificate logs in a client whose HELLO does not ask for
  // it. Crossbar has no such thing.
  bool takes_request_credentials = true;
  // Exact origins, beside the broker's own, for whose pages a cookie or a certificate counts
  // unasked, and whose cookies an authenticator sees.
  std::vector<std::string> cookie_origins;

  // Keeps the salts that WAMP-CRA makes up for unknown users the same across restarts and nodes.
  std::string decoy_secret;
  // What those look like until a dynamic authenticator has given a first real answer.
  std::optional<Salting> decoy_salting;

  bool leads_to(const std::string& realm) const {
    return realms.empty() || std::find(realms.begin(), realms.end(), realm) != realms.end();
  }
};

}  // namespace weir::wamp
