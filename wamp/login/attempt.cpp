// Choosing a method, asking an authenticator, and the outcome.
#include "wamp/login/attempt.hpp"

#include <algorithm>
#include <array>

#include "wamp/codec/format.hpp"
#include "wamp/login/authenticator.hpp"
#include "wamp/options.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t max_authextra_bytes = 64 << 10;

// These come from the router, and mean that the authenticator has not judged.
bool is_unanswered(std::string_view error) {
  constexpr std::array errors_of_routing{
      errors::no_such_procedure, errors::timeout,
      errors::canceled,          errors::unavailable,
      errors::limit_exceeded,    errors::no_available_callee,
      errors::invalid_uri,       errors::max_concurrency_reached};
  return std::ranges::count(errors_of_routing, error) != 0;
}

Refusal no_answer() {
  return {errors::authentication_failed, "the authenticator did not answer; try again later"};
}

std::string_view cookie_in(std::string_view cookies, std::string_view name) {
  while (!cookies.empty() && !name.empty()) {
    std::string_view pair = cookies.substr(0, cookies.find(';'));
    cookies.remove_prefix(std::min(pair.size() + 1, cookies.size()));
    pair.remove_prefix(std::min(pair.find_first_not_of(" \t"), pair.size()));
    pair = pair.substr(0, pair.find_last_not_of(" \t") + 1);
    if (!pair.starts_with(name) || !pair.substr(name.size()).starts_with('=')) continue;
    pair.remove_prefix(name.size() + 1);
    const bool is_quoted = pair.size() >= 2 && pair.front() == '"' && pair.back() == '"';
    return is_quoted ? pair.substr(1, pair.size() - 2) : pair;
  }
  return {};
}

std::string methods_of(const Logins& logins) {
  std::string names;
  for (std::size_t index = 0; index < method_names.size(); ++index) {
    if (!takes(logins, static_cast<Method>(index))) continue;
    names.append(names.empty() ? "" : ", ").append(method_names[index]);
  }
  return names.empty() ? "none" : names;
}

std::string_view provider_of(Standing::Source source) {
  if (source == Standing::Source::route) return "route";
  if (source == Standing::Source::token) return "jwt";
  return source == Standing::Source::authenticator ? "dynamic" : "static";
}

std::string claimed(const Options& options, const char* key) {
  const std::string* text = options.text(key);
  if (text != nullptr && text->size() > max_authid_bytes) {
    throw Violation(quoted(key) + " takes at most " + std::to_string(max_authid_bytes) + " bytes");
  }
  return text == nullptr ? "" : *text;
}

}  // namespace

void Attempt::run(const std::function<void()>& step) {
  const auto self = shared_from_this();
  try {
    step();
  } catch (const Refusal& refusal) {
    desk_.router.sessions().abort(session_, refusal.uri(), refusal.what());
  } catch (const TokenError& error) {
    desk_.router.sessions().abort(session_, errors::authentication_denied, error.what());
  }
}

void Attempt::on_hello(const Message& hello) {
  const Options options(hello);
  const auto names = options.texts("authmethods");
  realm_ = hello.uri;
  authid_ = claimed(options, "authid");
  authrole_ = claimed(options, "authrole");
  if (const Dict* extra = options.dict("authextra")) {
    if (to_json(*extra).size() > max_authextra_bytes) {
      throw Violation("'authextra' takes at most 64 KiB");
    }
    authextra_ = *extra;
  }
  run([&] {
    const Credentials& credentials = credentials_of(session_);
    // Logins of the connection's own may send the client to a realm that it did not name.
    const bool needs_realm = credentials.logins.empty() || realm_.size() > max_authid_bytes;
    logins_ = logins_for(desk_.router, session_, needs_realm ? &realm_named(realm_) : nullptr);
    session_id_ = desk_.router.random().id();
    if (!credentials.role.empty()) return admit({.role = credentials.role}, {Source::route});
    // In the client's order, which `names` has lost.
    choose_method(names && !names->empty() ? *hello.details["authmethods"].list()
                                           : List{"anonymous"});
  });
}

void Attempt::choose_method(const List& offered) {
  const Credentials& credentials = credentials_of(session_);
  for (const Value& name : offered) {
    const auto method = method_named(*name.text());
    if (method == Method::anonymous && try_request_credentials()) return;
    if (method == Method::certificate && !credentials.certificate) continue;
    if (method && takes(*logins_, *method)) return begin(*method);
  }
  if (try_request_credentials()) return;
  const std::string methods = "; the methods here are: " + methods_of(*logins_);
  if (offered.size() == 1 && offered.front() == "anonymous") {
    throw Refusal(errors::authentication_required, "credentials are needed" + methods);
  }
  throw Refusal(errors::no_matching_auth_method, "no offered method can be used" + methods);
}

bool Attempt::is_trusted_page() const {
  const std::string& origin = credentials_of(session_).foreign_origin;
  return origin.empty() ||
         (origin != "null" && std::ranges::count(logins_->cookie_origins, origin) != 0);
}

bool Attempt::try_request_credentials() {
  if (!logins_->takes_request_credentials) return false;
  const Credentials& credentials = credentials_of(session_);
  if (credentials.ticket) {
    method_ = Method::ticket;
    authid_ = credentials.authid;
    check_ticket(*credentials.ticket, false);
    return true;
  }
  const auto& login = logins_->token;
  const auto cookie = login ? cookie_in(credentials.cookies, login->cookie) : "";
  const std::string& origin = credentials.foreign_origin;
  const bool has_cookie = login && !cookie.empty();
  if (has_cookie && is_trusted_page()) {
    method_ = Method::ticket;
    authid_.clear();
    check_ticket(std::string(cookie), true);
    return true;
  }
  // A browser shows its certificate for any page, as it does its cookies.
  if (credentials.certificate && takes(*logins_, Method::certificate) && is_trusted_page()) {
    begin(Method::certificate);
    return true;
  }
  if (has_cookie && !logins_->anonymous) {
    throw Refusal(errors::authentication_required,
                  "a cookie does not log in a page from the origin " + quoted(origin));
  }
  return false;
}

void Attempt::begin(Method method) {
  method_ = method;
  switch (method) {
    case Method::anonymous: return admit_anonymous();
    case Method::ticket: return send_challenge({});
    case Method::cra: return begin_cra();
    case Method::cryptosign: return begin_cryptosign();
    case Method::certificate:
      if (const auto& certificate = credentials_of(session_).certificate) {
        check_certificate(*certificate);
      }
  }
}

void Attempt::send_challenge(Dict extra) {
  is_challenged_ = true;
  desk_.router.post().send(session_, Message{.type = Type::challenge,
                                             .uri = std::string(name_of(method_)),
                                             .details = std::move(extra)});
}

void Attempt::on_authenticate(const std::string& signature) {
  if (!std::exchange(is_challenged_, false)) throw Violation("AUTHENTICATE came unasked");
  run([&] {
    if (method_ == Method::ticket) return check_ticket(signature, false);
    // Again, or challenges that were fetched beforehand would each buy a guess.
    check_rate();
    if (method_ == Method::cra) return check_cra(signature);
    check_cryptosign(signature);
  });
}

const Authenticator* Attempt::authenticator_for_unlisted() const {
  const bool is_listed = !settings_of(*logins_, method_).users.named(authid_).empty();
  return is_listed ? nullptr : authenticator_of(*logins_, method_);
}

const std::string& Attempt::realm_of(const Authenticator& authenticator) const {
  return authenticator.realm.empty() ? realm_ : authenticator.realm;
}

void Attempt::ask(const Authenticator& authenticator, Dict details, OnAnswer on_answer) {
  Router& router = desk_.router;
  const auto text_or_null = [](const std::string& text) { return text.empty() ? Value() : text; };
  details.append("transport", describe_for_authenticator(
                                  session_.transport, credentials_of(session_), is_trusted_page()));
  details.append("session", session_id_);
  details.append("authmethod", name_of(method_));
  details.append("authid", text_or_null(authid_));
  details.append("authrole", text_or_null(authrole_));
  details.append("authextra", authextra_.empty() ? Value() : authextra_);
  asked_ = &authenticator;
  caller_ = std::make_unique<LocalSession>(realm_named(realm_of(authenticator)),
                                           Identity{.session = router.random().id(),
                                                    .authid = "weir",
                                                    .authrole = authenticator.caller_role,
                                                    .authmethod = "internal"});
  router.sessions().park(session_);
  caller_->call(authenticator.procedure,
                Payload::of({text_or_null(realm_), text_or_null(authid_), std::move(details)}),
                {{"timeout", router.limits().authenticator_timeout.count()}},
                [this, &authenticator, on_answer = std::move(on_answer)](const Message& answer) {
                  run([&] {
                    desk_.router.sessions().resume(session_);
                    // Of many guesses that were sent at once, only the first few learn the verdict.
                    if (method_ == Method::ticket) check_rate();
                    on_answer(read_answer(authenticator, answer));
                  });
                });
}

std::optional<CraUser> Attempt::read_answer(const Authenticator& authenticator,
                                            const Message& answer) {
  const auto warn = [&](const std::string& what) {
    desk_.router.options().warn("the authenticator " + quoted(authenticator.procedure) + what);
  };
  if (answer.type == Type::error && is_unanswered(answer.uri)) {
    warn(" did not answer: " + answer.uri);
    throw no_answer();
  }
  try {
    if (answer.type == Type::result) return user_in(answer, authenticator, method_);
    if (!authenticator.passes_errors_on) return std::nullopt;
    const List args = answer.payload.args();
    const std::string* text = args.empty() ? nullptr : args.front().text();
    if (method_ != Method::anonymous) desk_.failures.count(session_.transport.address, authid_);
    throw Refusal(answer.uri, text == nullptr ? "" : *text);
  } catch (const std::invalid_argument& error) {
    warn(std::string(" gave an answer that denies, because ") + error.what());
  } catch (const DecodeError& error) {
    warn(std::string(" gave an answer that denies, because ") + error.what());
  }
  return std::nullopt;
}

Standing Attempt::standing_of(const User& user) const {
  if (asked_ != nullptr) return {Source::authenticator, method_, asked_->procedure};
  return {Source::list, method_, user.proof};
}

Realm& Attempt::realm_named(const std::string& name) const {
  Realm* realm = desk_.router.find_realm(name);
  if (realm == nullptr || (logins_ && !logins_->leads_to(name))) {
    throw Refusal(errors::no_such_realm, "there is no realm " + quoted(name));
  }
  return *realm;
}

void Attempt::admit(const User& user, Standing standing) {
  Router& router = desk_.router;
  Realm& realm = realm_named(user.realm.empty() ? realm_ : user.realm);
  const auto current = logins_for(router, session_, &realm);
  if (realm.name() != realm_ &&
      current != logins_for(router, session_, router.find_realm(realm_))) {
    throw Refusal(errors::authentication_denied,
                  "the logins of one realm admit nobody to " + quoted(realm.name()));
  }
  Login login{.realm = &realm};
  Identity& identity = login.identity;
  identity.session = session_id_;
  identity.authid = user.authid.empty() ? router.random().token(15) : user.authid;
  identity.authrole = user.role;
  identity.authmethod = name_of(method_);
  identity.authprovider = provider_of(standing.source);
  identity.authextra = user.extra;
  if (current != logins_ && !desk_.standings.holds(standing, session_, identity, realm)) {
    throw Refusal(errors::authentication_denied, "the config no longer allows this login");
  }
  if (standing.claims) login.granted = standing.claims->granted;
  desk_.attempts.erase(&session_);
  desk_.standings.add(session_, std::move(standing));
  router.sessions().welcome(session_, std::move(login));
}

void Attempt::check_rate() const { desk_.failures.check(session_.transport.address, authid_); }

void Attempt::deny() {
  desk_.failures.count(session_.transport.address, authid_);
  throw Refusal(errors::authentication_denied, "the credentials are not valid");
}

}  // namespace weir::wamp
