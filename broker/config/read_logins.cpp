// [realms.NAME.login] and [logins.NAME]: the ways to log in.
#include <algorithm>
#include <functional>

#include "broker/config/readers.hpp"
#include "broker/http/origins.hpp"
#include "wamp/login/logins.hpp"

namespace weir::broker {
namespace {

using wamp::TokenKey;
using wamp::User;

// Gives the user each of its proofs.
using AddProof = std::function<void(const Field& source, const std::function<std::string()>& make)>;
using ReadProofs = void (*)(Table& table, User& user, const AddProof& add);

void read_ticket(Table& table, User& /*user*/, const AddProof& add) {
  const Field field = table.need("ticket");
  if (const auto ticket = field.secret()) add(field, [&] { return wamp::ticket_proof(*ticket); });
}

std::optional<wamp::Salting> read_salting(Table& table) {
  wamp::Salting salting;
  assign(salting.salt, table["salt"].word());
  assign(salting.iterations, table["iterations"].integer(1, wamp::Salting::max_iterations));
  assign(salting.key_bytes, table["keylen"].integer(1, wamp::Salting::max_key_bytes));
  if (!salting.salt.empty()) return salting;
  if (table["iterations"] || table["keylen"]) table.need("salt");
  return std::nullopt;
}

void read_cra_secret(Table& table, User& user, const AddProof& add) {
  user.salting = read_salting(table);
  const Field field = table.need("secret");
  const auto form = table["secret_form"].choice({"password", "derived", "either"});
  if (form && !user.salting) table.need("salt");
  const auto secret = field.secret();
  if (!secret) return;
  const bool looks_derived = user.salting && wamp::is_derived_key(*secret, *user.salting);
  if (form == "derived" && !looks_derived) {
    return field.mistake("a derived key is the base64 of `keylen` bytes");
  }
  if (form == "either") {
    field.warn(looks_derived ? "taken as the derived key, since it is the base64 of keylen bytes"
                             : "taken as the password, since it is not the base64 of keylen bytes");
  }
  const bool is_derived = looks_derived && form.value_or("password") != "password";
  add(field, [&] { return is_derived ? *secret : wamp::cra_proof(*secret, user.salting); });
}

void read_public_keys(Table& table, User& /*user*/, const AddProof& add) {
  for (const Field& field : table.need("public_keys").items()) {
    if (const auto key = field.word()) add(field, [&] { return wamp::cryptosign_proof(*key); });
  }
}

void read_certificates(Table& table, User& /*user*/, const AddProof& add) {
  for (const Field& field : table["fingerprints"].items()) {
    if (const auto hash = field.word()) add(field, [&] { return wamp::fingerprint_proof(*hash); });
  }
  const Field field = table["common_name"];
  if (const auto name = field.word()) add(field, [&] { return wamp::common_name_proof(*name); });
  if (!field && !table["fingerprints"]) table.field().mistake("needs fingerprints or common_name");
}

class LoginsReader {
 public:
  LoginsReader(const Scope& scope, bool is_crossbar) : scope_(scope), is_crossbar_(is_crossbar) {}

  wamp::AnonymousLogin anonymous(const Field& field) const {
    Table table(field);
    wamp::AnonymousLogin login{.realm = scope_.realm_in(table["realm"]),
                               .authenticator = authenticator(table["authenticator"])};
    login.role =
        scope_.role_in(login.authenticator ? table["role"] : table.need("role"), login.realm);
    assign(login.authid, table["authid"].word());
    return login;
  }

  std::optional<wamp::LoginMethod> method(Table& table, ReadProofs read_proofs) const {
    if (!table.field()) return std::nullopt;
    wamp::LoginMethod login{.authenticator = authenticator(table["authenticator"])};
    for (const Field& field : table["users"].entries()) {
      Table own(field);
      User user{.authid = field.name(), .realm = scope_.realm_in(own["realm"])};
      user.role = scope_.role_in(own.need("role"), user.realm);
      for (const Field& extra : own["extra"].entries()) {
        user.extra.append(extra.name(), extra.place().to_value());
      }
      read_proofs(own, user, [&](const Field& source, const std::function<std::string()>& make) {
        source.attempt([&] {
          user.proof = make();
          if (!user.role.empty()) login.users.add(user);
        });
      });
    }
    return login;
  }

  wamp::TokenLogin token(const Field& field) const {
    Table table(field);
    wamp::TokenLogin login;
    bool has_keys = add_keys(table, login.keys);
    for (const Field& item : table["keys"].items()) {
      Table own(item);
      if (!add_keys(own, login.keys)) item.mistake("needs secret, key_file or jwks_file");
      has_keys = true;
    }
    if (!has_keys) field.mistake("needs secret, key_file, jwks_file or keys");
    assign(login.issuer, table["issuer"].word());
    login.audiences = table["audience"].words();
    if (const auto leeway = table["leeway"].duration()) {
      login.leeway = std::chrono::ceil<std::chrono::seconds>(*leeway);
    }
    assign(login.requires_expiry, table["require_expiry"].flag());
    assign(login.cookie, table["cookie"].text());
    login.default_role = scope_.role_in(table["default_role"]);
    for (const Field& role : table["roles"].items()) login.roles.push_back(scope_.role_in(role));
    if (table["roles"] && login.roles.empty()) table["roles"].mistake("must name a role");
    Table claims(table["claims"]);
    assign(login.authid_claim, claims["authid"].text());
    assign(login.role_claim, claims["role"].text());
    assign(login.realm_claim, claims["realm"].text());
    assign(login.grants_claim, claims["allow"].text());
    return login;
  }

 private:
  std::optional<wamp::Authenticator> authenticator(const Field& field) const {
    if (!field) return std::nullopt;
    wamp::Authenticator result{.passes_errors_on = is_crossbar_};
    if (field.is_text()) {
      result.procedure = read_uri(field);
    } else {
      Table table(field);
      result.procedure = read_uri(table.need("procedure"));
      result.realm = scope_.realm_in(table["realm"]);
      assign(result.caller_role, table["caller_role"].word());
      assign(result.default_role, table["default_role"].word());
    }
    const std::string& home = result.realm.empty() ? scope_.realm : result.realm;
    for (const auto& [name, realm] : scope_.settings.realms) {
      if (home.empty() || name == home) check_exposure(field, result.procedure, realm, true);
    }
    return result;
  }

  // False if the table names none.
  static bool add_keys(Table& table, std::vector<TokenKey>& keys) {
    const std::string id = table["key_id"].word().value_or("");
    const Field secret = table["secret"];
    const Field pem = table["key_file"];
    const Field jwks = table["jwks_file"];
    if (const auto text = secret.secret()) {
      secret.attempt([&] { keys.push_back(TokenKey::from_secret(*text, id)); });
    }
    if (const auto text = pem.file_text()) {
      pem.attempt([&] { keys.push_back(TokenKey::from_pem(*text, id)); });
    }
    if (const auto text = jwks.file_text()) {
      jwks.attempt(
          [&] { std::ranges::copy(TokenKey::from_jwks(*text), std::back_inserter(keys)); });
    }
    return secret || pem || jwks;
  }

  const Scope& scope_;
  bool is_crossbar_;
};

}  // namespace

std::shared_ptr<const wamp::Logins> read_logins(const Field& field, const Scope& outer) {
  Table table(field);
  const bool is_crossbar = is_crossbar_dialect(table);
  Scope scope = outer;
  scope.tolerates_missing_names = is_crossbar;
  const LoginsReader reader(scope, is_crossbar);
  const auto logins = std::make_shared<wamp::Logins>();
  logins->takes_request_credentials = !is_crossbar;
  logins->cookie_origins = scope.cookie_origins;
  if (const Field origins = table["cookie_origins"]) {
    const std::vector<std::string> patterns = read_origins(origins);
    logins->cookie_origins = exact_origins(patterns);
    if (logins->cookie_origins.size() != patterns.size()) {
      origins.mistake("takes exact origins only, without '*' or \"null\"");
    }
  }
  if (const Field realms = outer.realm.empty() ? table["realms"] : table.absent()) {
    for (const Field& realm : realms.items()) logins->realms.push_back(scope.realm_in(realm));
    // No realm has this name, while an empty list would stand for all.
    if (logins->realms.empty()) logins->realms.emplace_back();
  }
  if (const Field own = table["anonymous"]) logins->anonymous = reader.anonymous(own);
  if (const Field own = table["token"]) logins->token = reader.token(own);

  Table ticket(table["ticket"]);
  logins->ticket = reader.method(ticket, read_ticket);

  Table cra(table["wampcra"]);
  logins->cra = reader.method(cra, read_cra_secret);
  assign(logins->decoy_secret, cra["decoy_secret"].secret());
  Table decoy(cra["decoy_salting"]);
  logins->decoy_salting = read_salting(decoy);

  Table cryptosign(table["cryptosign"]);
  logins->cryptosign = reader.method(cryptosign, read_public_keys);
  assign(logins->requires_channel_binding, cryptosign["require_channel_binding"].flag());

  Table tls(table["tls"]);
  logins->certificate = reader.method(tls, read_certificates);
  logins->certificate_role = scope.role_in(tls["role"]);
  return logins;
}

}  // namespace weir::broker
