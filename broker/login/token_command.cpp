#include "broker/login/token_command.hpp"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <memory>
#include <system_error>

#include "broker/config/config.hpp"
#include "broker/log/log.hpp"
#include "wamp/codec/text.hpp"
#include "wamp/login/token.hpp"

namespace weir::broker {
namespace {

using wamp::Dict;
using wamp::TokenKey;

constexpr std::size_t max_key_file_bytes = 1 << 20;
constexpr std::int64_t day = 86'400;
constexpr std::int64_t max_lifetime_seconds = 36'500 * day;

TokenKey read_key(const std::string& path, const std::string& id) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"),
                                                             std::fclose);
  std::string text(max_key_file_bytes + 1, '\0');
  if (file) text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    throw ConfigError(path + ": " + std::generic_category().message(errno));
  }
  try {
    // from_pem() also names the cause for a file that is too long or in UTF-16.
    if (text.find("-----BEGIN ") != std::string::npos || text.size() > max_key_file_bytes ||
        text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) {
      return TokenKey::from_pem(text, id);
    }
    if (text.starts_with("\xef\xbb\xbf")) text.erase(0, 3);
    return TokenKey::from_secret(text.substr(0, text.find_last_not_of("\r\n") + 1), id);
  } catch (const std::invalid_argument& error) {
    throw ConfigError(path + ": " + error.what());
  }
}

TokenKey signing_key(const TokenFlags& flags, const wamp::TokenLogin& login) {
  if (!flags.key_file.empty()) return read_key(flags.key_file, flags.key_id);
  for (const TokenKey& key : login.keys) {
    if (key.can_sign() && (flags.key_id.empty() || key.id() == flags.key_id)) return key;
  }
  throw ConfigError(
      login.keys.empty()
          ? "there is no key to sign with; name --key FILE, or a --config that has one"
          : "the config has no such key that can sign; name a private one with --key");
}

// Empty for "never".
std::optional<std::int64_t> seconds_in(std::string_view text) {
  constexpr std::pair<std::string_view, std::int64_t> units[] = {
      {"", 1}, {"s", 1}, {"m", 60}, {"h", 3600}, {"d", day}};
  if (text == "never") return std::nullopt;
  std::int64_t count = 0;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), count).ptr;
  for (const auto& [unit, seconds] : units) {
    if (text.substr(static_cast<std::size_t>(end - text.data())) == unit && count > 0 &&
        count <= max_lifetime_seconds / seconds) {
      return count * seconds;
    }
  }
  throw ConfigError(
      "--expires takes a time such as 90s, 15m, 12h or 30d, up to 100 years, or never");
}

Dict grants_in(const std::vector<std::string>& flags) {
  Dict grants;
  for (const std::string& flag : flags) {
    const std::size_t mark = flag.find('=');
    if (mark == std::string::npos) {
      throw ConfigError("--allow takes ACTION=PATTERN, such as 'subscribe=news.*', not " +
                        in_quotes(flag));
    }
    const std::string action = flag.substr(0, mark);
    wamp::List patterns = grants[action].is_null() ? wamp::List() : *grants[action].list();
    patterns.emplace_back(flag.substr(mark + 1));
    grants.set(action, std::move(patterns));
  }
  return grants;
}

void add_claim(Dict& claims, const std::string& name, const std::string& text, const char* flag) {
  if (text.empty()) return;
  if (!wamp::codec::is_utf8(text)) throw ConfigError(std::string(flag) + " is not UTF-8");
  if (name.empty()) throw ConfigError("the config reads no claim for " + std::string(flag));
  claims.set(name, text);
}

// As the broker will, so that no token is printed that it would refuse.
void check(const std::string& token, wamp::TokenLogin login, const TokenKey& key, bool has_config) {
  if (!has_config) login.keys = {key};
  if (token.size() > wamp::max_ticket_bytes) throw ConfigError("a token takes at most 64 KiB");
  try {
    if (wamp::read_token(login, token)) return;
  } catch (const wamp::TokenError& error) {
    throw ConfigError(error.what());
  }
  throw ConfigError("none of the config's keys would accept a token that is signed with this one");
}

}  // namespace

std::string mint_token(const TokenFlags& flags, const std::optional<wamp::TokenLogin>& configured,
                       flow::WallTime now) {
  wamp::TokenLogin login = configured.value_or(wamp::TokenLogin());
  if (!configured && !flags.audience.empty()) login.audiences = {flags.audience};
  const TokenKey key = signing_key(flags, login);
  if (!key.can_sign()) throw ConfigError(flags.key_file + ": a public key cannot sign");
  if (configured && flags.role.empty() && login.default_role.empty()) {
    throw ConfigError("name a --role, since the config has no default role for tokens");
  }
  if (!flags.role.empty() && !login.roles.empty() &&
      std::ranges::count(login.roles, flags.role) == 0) {
    throw ConfigError("the config does not let a token give the role " + in_quotes(flags.role));
  }

  Dict claims;
  add_claim(claims, login.authid_claim, flags.authid, "--authid");
  add_claim(claims, login.role_claim, flags.role, "--role");
  add_claim(claims, login.realm_claim, flags.realm, "--realm");
  add_claim(claims, "iss", flags.issuer.empty() ? login.issuer : flags.issuer, "--issuer");
  const bool takes_first = flags.audience.empty() && !login.audiences.empty();
  add_claim(claims, "aud", takes_first ? login.audiences.front() : flags.audience, "--audience");
  const std::int64_t issued = std::chrono::system_clock::to_time_t(now);
  claims.set("iat", issued);
  if (const auto lifetime = seconds_in(flags.expires)) claims.set("exp", issued + *lifetime);
  if (!flags.grants.empty()) {
    if (login.grants_claim.empty()) throw ConfigError("the config reads no claim for --allow");
    claims.set(login.grants_claim, grants_in(flags.grants));
  }
  std::string token = wamp::make_token(key, claims);
  check(token, std::move(login), key, configured.has_value());
  return token;
}

}  // namespace weir::broker
