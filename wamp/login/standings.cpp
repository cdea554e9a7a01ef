#include "wamp/login/standings.hpp"

#include <algorithm>

#include "wamp/login/crypto.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"
#include "wamp/settings.hpp"

namespace weir::wamp {
namespace {

using Source = Standing::Source;

bool fits(const std::string& configured, const std::string& actual) {
  return configured.empty() || configured == actual;
}

bool is_listed(const Logins& logins, const ClientCertificate& certificate) {
  const Users& users = settings_of(logins, Method::certificate).users;
  return std::ranges::any_of(proofs_of(certificate),
                             [&](const std::string& proof) { return users.has_proof(proof); });
}

}  // namespace

const Credentials& credentials_of(const Session& session) {
  static const Credentials none;
  return session.transport.credentials ? *session.transport.credentials : none;
}

std::shared_ptr<const Logins> logins_for(Router& router, const Session& session,
                                         const Realm* realm) {
  static const auto nobody = std::make_shared<const Logins>();
  static const auto anybody = std::make_shared<const Logins>(
      Logins{.anonymous = AnonymousLogin(), .takes_request_credentials = false});
  if (const std::string& name = credentials_of(session).logins; !name.empty()) {
    const auto& named = router.settings().logins;
    const auto found = named.find(name);
    return found == named.end() || !found->second ? nobody : found->second;
  }
  if (realm == nullptr) return nobody;
  if (realm->settings().logins) return realm->settings().logins;
  return realm->settings().is_open ? anybody : nobody;
}

std::vector<std::string> proofs_of(const ClientCertificate& certificate) {
  std::vector<std::string> proofs{fingerprint_proof(crypto::to_hex(certificate.sha256)),
                                  fingerprint_proof(crypto::to_hex(certificate.sha1))};
  if (const std::string name = certificate.common_name(); !name.empty()) {
    proofs.push_back(common_name_proof(name));
  }
  return proofs;
}

bool Standings::holds(Standing& standing, const Session& session, const Identity& identity,
                      const Realm& realm) {
  const auto logins = logins_for(router_, session, &realm);
  if (!logins->leads_to(realm.name())) return false;
  switch (standing.source) {
    case Source::route: return true;
    case Source::anonymous: {
      const auto& login = logins->anonymous;
      return login && !login->authenticator && login->role == identity.authrole &&
             fits(login->authid, identity.authid) && fits(login->realm, realm.name());
    }
    case Source::list: {
      const Users& users = settings_of(*logins, standing.method).users;
      const User* user = users.find(standing.proof, identity.authid);
      return user != nullptr && user->role == identity.authrole && fits(user->realm, realm.name());
    }
    case Source::authenticator: {
      const Authenticator* authenticator = authenticator_of(*logins, standing.method);
      return authenticator != nullptr && authenticator->procedure == standing.proof;
    }
    case Source::authority: {
      const auto& certificate = credentials_of(session).certificate;
      return certificate && logins->certificate_role == identity.authrole &&
             !is_listed(*logins, *certificate) &&
             settings_of(*logins, Method::certificate).users.named(identity.authid).empty();
    }
    case Source::token: break;
  }
  try {
    const auto claims = tokens_.read(logins, standing.proof);
    if (!claims || !logins->token || !fits(claims->authid, identity.authid)) return false;
    standing.claims = claims;
    return role_from(*logins->token, *claims, realm, router_.clock().wall()) == identity.authrole;
  } catch (const TokenError&) {
    return false;
  }
}

void Standings::add(Session& session, Standing standing) {
  if (standing.source == Source::anonymous || standing.source == Source::route) return;
  watch_expiry(session, entries_[&session] = {std::move(standing)});
}

void Standings::watch_expiry(Session& session, Entry& entry) {
  entry.expiry.reset();
  const Claims* claims = entry.standing.claims.get();
  if (claims == nullptr || !claims->expiry) return;
  entry.expiry = std::make_unique<flow::Timer>(router_.clock(), [&router = router_, &session] {
    router.sessions().dismiss(session, reasons::token_expired, "the token has expired");
  });
  entry.expiry->start(*claims->expiry - router_.clock().wall());
}

bool Standings::review(Session& session) {
  const auto found = entries_.find(&session);
  Standing plain{.source =
                     credentials_of(session).role.empty() ? Source::anonymous : Source::route};
  Standing& standing = found == entries_.end() ? plain : found->second.standing;
  if (!holds(standing, session, *session.identity, *session.realm)) {
    router_.sessions().dismiss(session, reasons::login_revoked,
                               "the config no longer allows this login");
    return false;
  }
  if (found != entries_.end()) watch_expiry(session, found->second);
  return true;
}

std::vector<Rule> Standings::granted_to(const Session& session) const {
  const auto found = entries_.find(&session);
  if (found == entries_.end() || !found->second.standing.claims) return {};
  return found->second.standing.claims->granted;
}

const Claims& Standings::refresh(Session& session, const std::string& token) {
  const auto found = entries_.find(&session);
  const auto logins = logins_for(router_, session, session.realm);
  if (found == entries_.end() || !found->second.standing.claims || !logins->token) {
    throw Refusal(errors::authentication_denied, "this session did not log in with a token");
  }
  Standing& standing = found->second.standing;
  const std::string& address = session.transport.address;
  if (!tokens_.find(*logins, token)) failures_.check(address, session.identity->authid);
  try {
    auto claims = tokens_.read(logins, token);
    if (!claims) {
      failures_.count(address, session.identity->authid);
      throw TokenError("the token is not signed by a key of this realm");
    }
    const Claims& before = *standing.claims;
    if (claims->authid != before.authid) throw TokenError("the token is for another subject");
    if (role_from(*logins->token, *claims, *session.realm, router_.clock().wall()) !=
        session.identity->authrole) {
      throw TokenError("the token is for another role");
    }
    if (claims->expiry && before.expiry && *claims->expiry < *before.expiry) {
      throw TokenError("the token expires before the one that the session has");
    }
    standing.proof = token;
    standing.claims = std::move(claims);
  } catch (const TokenError& error) {
    throw Refusal(errors::authentication_denied, error.what());
  }
  watch_expiry(session, found->second);
  return *standing.claims;
}

}  // namespace weir::wamp
