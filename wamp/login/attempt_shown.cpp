// The methods in which a client just shows what it has: nothing, a ticket or a certificate.
#include "wamp/login/attempt.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {

void Attempt::admit_anonymous() {
  const auto& login = logins_->anonymous;
  if (!login) deny();
  if (!login->authenticator) {
    return admit({.authid = login->authid, .role = login->role, .realm = login->realm}, {});
  }
  ask(*login->authenticator, {}, [this](std::optional<CraUser> answer) {
    // Nothing was guessed, so this is no failed attempt.
    if (!answer) throw Refusal(errors::authentication_denied, "the client is not admitted");
    admit(answer->user, standing_of(answer->user));
  });
}

void Attempt::check_ticket(const std::string& ticket, bool is_cookie) {
  // A token that has been verified before is no guess, whatever else its address has sent.
  if (auto claims = desk_.tokens.find(*logins_, ticket)) {
    return admit_token(ticket, std::move(claims));
  }
  check_rate();
  if (ticket.empty() || ticket.size() > max_ticket_bytes || authid_.size() > max_authid_bytes) {
    deny();
  }
  if (auto claims = desk_.tokens.read(logins_, ticket)) {
    return admit_token(ticket, std::move(claims));
  }
  if (is_cookie) deny();
  const Users& users = settings_of(*logins_, method_).users;
  const User* user = users.find(ticket_proof(ticket), authid_);
  // A ticket that names nobody is a bearer's, which Crossbar does not know.
  if (user != nullptr && (!authid_.empty() || logins_->takes_request_credentials)) {
    return admit(*user, standing_of(*user));
  }
  const Authenticator* authenticator = authenticator_for_unlisted();
  if (authenticator == nullptr) deny();
  ask(*authenticator, {{"ticket", ticket}}, [this](std::optional<CraUser> answer) {
    if (!answer) deny();
    if (answer->user.authid.empty()) answer->user.authid = authid_;
    admit(answer->user, standing_of(answer->user));
  });
}

void Attempt::admit_token(const std::string& token, std::shared_ptr<const Claims> claims) {
  const auto& login = logins_->token;
  if (!login) deny();
  const User user{
      .authid = claims->authid,
      .role = role_from(*login, *claims, realm_named(realm_), desk_.router.clock().wall())};
  admit(user, {Source::token, method_, token, std::move(claims)});
}

void Attempt::check_certificate(const ClientCertificate& certificate) {
  // TLS has checked this, but a connection may be old or resumed.
  if (desk_.router.clock().wall() >= certificate.expiry) {
    throw Refusal(errors::authentication_denied, "the certificate has expired");
  }
  const Users& users = settings_of(*logins_, method_).users;
  for (const std::string& proof : proofs_of(certificate)) {
    if (const User* user = users.find(proof, authid_)) return admit(*user, standing_of(*user));
    if (users.has_proof(proof)) deny();
  }
  const std::string name = certificate.common_name();
  if (!logins_->certificate_role.empty()) {
    // Or any certificate with the right name would stand in for one that the config pins.
    if (name.empty() || name.size() > max_authid_bytes || !users.named(name).empty()) deny();
    return admit({.authid = name, .role = logins_->certificate_role}, {Source::authority, method_});
  }
  const Authenticator* authenticator = authenticator_for_unlisted();
  if (authenticator == nullptr) deny();
  const std::string authid = name.empty() ? crypto::to_hex(certificate.sha256) : name;
  ask(*authenticator, {}, [this, authid](std::optional<CraUser> answer) {
    if (!answer) deny();
    if (answer->user.authid.empty()) answer->user.authid = authid;
    admit(answer->user, standing_of(answer->user));
  });
}

}  // namespace weir::wamp
