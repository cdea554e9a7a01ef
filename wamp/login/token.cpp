#include "wamp/login/token.hpp"

#include <algorithm>
#include <cmath>

#include "wamp/codec/format.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/realm.hpp"
#include "wamp/settings.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t max_header_bytes = 8 << 10;
constexpr std::size_t cached_tokens = 4096;
constexpr std::size_t max_cached_token_bytes = 4 << 10;
// The year 2200, so that sums of times stay within the range of the clocks.
constexpr double last_second = 7'258'118'400;

std::optional<Dict> object_in(std::string_view part) {
  const auto json = crypto::from_base64url(part);
  if (!json) return std::nullopt;
  try {
    const Value value = decode(Format::json, *json);
    return value.dict() == nullptr ? std::nullopt : std::optional(*value.dict());
  } catch (const DecodeError&) {
    return std::nullopt;
  }
}

bool is_signed(const TokenLogin& login, const Dict& header, std::string_view bytes,
               std::string_view signature) {
  return std::ranges::any_of(login.keys, [&](const TokenKey& key) {
    const bool may_be_meant =
        key.id().empty() || header["kid"].is_null() || header["kid"] == key.id();
    return may_be_meant && header["alg"] == key.algorithm() && key.verifies(bytes, signature);
  });
}

// A name with dots in it, such as a URL, comes before a path.
const Value& claim_at(const Dict& claims, std::string_view path) {
  static const Value absent;
  for (const Dict* within = &claims; within != nullptr && !path.empty();) {
    if (const Value* value = within->find(path)) return *value;
    const std::size_t dot = path.find('.');
    if (dot == std::string_view::npos) break;
    within = (*within)[path.substr(0, dot)].dict();
    path.remove_prefix(dot + 1);
  }
  return absent;
}

[[noreturn]] void reject_claim(std::string_view name, const std::string& expected) {
  throw TokenError("the token's " + quoted(name) + " must be " + expected);
}

std::string name_at(const Dict& claims, std::string_view path) {
  const Value& value = claim_at(claims, path);
  if (value.is_null()) return {};
  if (value.type() == Value::Type::integer) return to_json(value);
  if (value.text() == nullptr || value.text()->empty() || value.text()->size() > max_authid_bytes) {
    reject_claim(path, "a string of 1 to " + std::to_string(max_authid_bytes) + " bytes");
  }
  return *value.text();
}

std::vector<std::string> texts_in(const Value& value, std::string_view name) {
  if (value.is_null()) return {};
  if (value.text() != nullptr) return {*value.text()};
  const List* list = value.list();
  if (list == nullptr || !std::ranges::all_of(*list, &Value::text)) {
    reject_claim(name, "a string or a list of strings");
  }
  std::vector<std::string> texts;
  for (const Value& each : *list) texts.push_back(*each.text());
  return texts;
}

std::optional<flow::WallTime> time_at(const Dict& claims, std::string_view name,
                                      std::chrono::seconds shift) {
  if (claims.find(name) == nullptr) return std::nullopt;
  const auto seconds = claims[name].number();
  if (!seconds || !std::isfinite(*seconds)) reject_claim(name, "a number of seconds");
  const std::chrono::duration<double> since_epoch(
      std::clamp(*seconds + static_cast<double>(shift.count()), 0.0, last_second));
  return flow::WallTime(std::chrono::round<std::chrono::milliseconds>(since_epoch));
}

void check_parties(const TokenLogin& login, const Dict& claims) {
  if (!login.issuer.empty() && claims["iss"] != login.issuer) {
    throw TokenError("the token is from another issuer");
  }
  const std::vector<std::string> audiences = texts_in(claims["aud"], "aud");
  // RFC 7519, section 4.1.3.
  if (login.audiences.empty() && !audiences.empty()) {
    throw TokenError("the token names an audience, and the broker's config names none");
  }
  if (!login.audiences.empty() &&
      std::ranges::find_first_of(audiences, login.audiences) == audiences.end()) {
    throw TokenError("the token is for another audience");
  }
}

Claims claims_of(const TokenLogin& login, const Dict& fields) {
  check_parties(login, fields);
  const Value& roles = claim_at(fields, login.role_claim);
  Claims claims{.authid = name_at(fields, login.authid_claim),
                .realm = name_at(fields, login.realm_claim),
                .roles = texts_in(roles, login.role_claim),
                .has_role_list = roles.list() != nullptr,
                .granted = rules_granted_by(claim_at(fields, login.grants_claim)),
                .start = time_at(fields, "nbf", -login.leeway),
                .expiry = time_at(fields, "exp", login.leeway)};
  if (login.requires_expiry && !claims.expiry) throw TokenError("the token has no 'exp'");
  return claims;
}

// "a.b" is exact, "a.*" a prefix and "a.*.c" a wildcard.
Rule rule_for(Action action, const std::string& starred) {
  Rule rule{.pattern = starred, .allow = {action}};
  const std::size_t star = starred.find('*');
  if (star != std::string::npos) {
    rule.match = star + 1 == starred.size() ? Match::prefix : Match::wildcard;
    std::erase(rule.pattern, '*');
  }
  bool is_valid = rule.pattern.empty()
                      ? rule.match == Match::prefix
                      : !is_on_uri(action) || is_valid_uri(rule.pattern, rule.match);
  if (rule.match == Match::wildcard) {
    const std::string framed = '.' + starred + '.';
    for (std::size_t at = 1; at < framed.size(); ++at) {
      if (framed[at] == '*' && (framed[at - 1] != '.' || framed[at + 1] != '.')) is_valid = false;
      if (framed[at] == '.' && framed[at - 1] == '.') is_valid = false;
    }
  }
  if (!is_valid) throw TokenError("the grant " + quoted(starred) + " is not a name or a pattern");
  return rule;
}

}  // namespace

std::string make_token(const TokenKey& key, const Dict& claims) {
  Dict header{{"alg", key.algorithm()}, {"typ", "JWT"}};
  if (!key.id().empty()) header.append("kid", key.id());
  const std::string body =
      crypto::to_base64url(to_json(header)) + '.' + crypto::to_base64url(to_json(claims));
  return body + '.' + crypto::to_base64url(key.sign(body));
}

std::optional<Claims> read_token(const TokenLogin& login, std::string_view token) {
  const std::size_t first = token.find('.');
  const std::size_t last = token.rfind('.');
  if (first == last || first > max_header_bytes || token.size() > max_ticket_bytes) {
    return std::nullopt;
  }
  const auto header = object_in(token.substr(0, first));
  const auto signature = crypto::from_base64url(token.substr(last + 1));
  if (!header || !signature || !is_signed(login, *header, token.substr(0, last), *signature)) {
    return std::nullopt;
  }
  if (header->find("crit") != nullptr) throw TokenError("the token needs extensions ('crit')");
  const auto fields = object_in(token.substr(first + 1, last - first - 1));
  if (!fields) throw TokenError("the token's claims are not a JSON object");
  return claims_of(login, *fields);
}

std::string role_from(const TokenLogin& login, const Claims& claims, const Realm& realm,
                      flow::WallTime now) {
  if (claims.expiry && now >= *claims.expiry) throw TokenError("the token has expired");
  if (claims.start && now < *claims.start) throw TokenError("the token is not valid yet");
  if (!claims.realm.empty() && claims.realm != realm.name()) {
    throw TokenError("the token is for another realm");
  }
  for (const std::string& role : claims.roles) {
    const bool is_allowed = login.roles.empty() || std::ranges::count(login.roles, role) != 0;
    if (is_allowed && (!claims.has_role_list || realm.settings().roles.contains(role))) return role;
    if (!claims.has_role_list) throw TokenError("a token cannot give the role " + quoted(role));
  }
  if (login.default_role.empty()) throw TokenError("the token names no role of this realm");
  return login.default_role;
}

std::vector<Rule> rules_granted_by(const Value& grants) {
  std::vector<Rule> rules;
  if (grants.is_null()) return rules;
  if (grants.dict() == nullptr) throw TokenError("a token's grants map actions to lists of names");
  for (const auto& [name, patterns] : *grants.dict()) {
    const auto action = action_named(name);
    if (!action || is_grant(*action)) throw TokenError("a token cannot grant " + quoted(name));
    for (const std::string& pattern : texts_in(patterns, name)) {
      rules.push_back(rule_for(*action, pattern));
    }
  }
  if (rules.size() > max_token_grants) {
    throw TokenError("a token takes at most " + std::to_string(max_token_grants) + " grants");
  }
  return rules;
}

std::shared_ptr<const Claims> TokenCache::find(const Logins& logins, std::string_view token) const {
  if (entries_.empty() || token.size() > max_cached_token_bytes) return nullptr;
  const auto found = entries_.find(crypto::sha256(token));
  const bool is_known = found != entries_.end() && found->second.logins.lock().get() == &logins;
  return is_known ? found->second.claims : nullptr;
}

std::shared_ptr<const Claims> TokenCache::read(const std::shared_ptr<const Logins>& logins,
                                               std::string_view token) {
  if (!logins->token) return nullptr;
  if (auto known = find(*logins, token)) return known;
  auto read = read_token(*logins->token, token);
  if (!read) return nullptr;
  auto claims = std::make_shared<const Claims>(std::move(*read));
  if (token.size() <= max_cached_token_bytes) {
    if (entries_.size() >= cached_tokens) entries_.clear();
    entries_[crypto::sha256(token)] = {logins, claims};
  }
  return claims;
}

}  // namespace weir::wamp
