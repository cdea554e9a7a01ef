#include "wamp/login/authenticator.hpp"

#include <algorithm>
#include <stdexcept>

#include "wamp/codec/text.hpp"
#include "wamp/login/crypto.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {
namespace {

Dict dict_of(const TextPairs& pairs) {
  Dict dict;
  for (const auto& [name, text] : pairs) {
    const std::string* earlier = dict[name].text();
    dict.set(name, (earlier == nullptr ? "" : *earlier + ", ") + codec::repair_utf8(text));
  }
  return dict;
}

// As OpenSSL prints one.
std::string fingerprint_of(std::string_view digest) {
  std::string text;
  for (const char digit : crypto::to_hex(digest)) {
    if (text.size() % 3 == 2) text += ':';
    text += digit >= 'a' ? static_cast<char>(digit - 'a' + 'A') : digit;
  }
  return text;
}

std::string text_in(const Dict& fields, const char* key, std::size_t most = max_authid_bytes) {
  const Value& value = fields[key];
  if (value.is_null()) return {};
  if (value.text() == nullptr || value.text()->empty() || value.text()->size() > most) {
    throw std::invalid_argument(quoted(key) + " is not a string of 1 to " + std::to_string(most) +
                                " bytes");
  }
  return *value.text();
}

void read_secret(const Dict& fields, CraUser& answer) {
  User& user = answer.user;
  user.proof = cra_proof(text_in(fields, "secret", max_ticket_bytes));
  if (fields["salt"].is_null() || fields["iterations"].is_null() || fields["keylen"].is_null()) {
    return;
  }
  const Salting salting{text_in(fields, "salt"), fields["iterations"].integer().value_or(0),
                        fields["keylen"].integer().value_or(0)};
  salting.check();
  user.salting = salting;
  answer.needs_derivation = !is_derived_key(user.proof, salting);
}

}  // namespace

Dict describe_for_authenticator(const Transport& transport, const Credentials& credentials,
                                bool shows_cookies) {
  const bool is_v6 = transport.address.find(':') != std::string::npos;
  const std::string peer =
      transport.address.empty()
          ? "unix"
          : (is_v6 ? "tcp6:" : "tcp4:") + transport.address + ':' + std::to_string(transport.port);
  Dict headers = dict_of(credentials.headers);
  // An authenticator that trusts a session cookie would let any site act as its user.
  if (!credentials.cookies.empty() && shows_cookies) {
    headers.set("cookie", codec::repair_utf8(credentials.cookies));
  }
  Value certificate;
  if (const auto& shown = credentials.certificate) {
    certificate = Dict{{"sha1", fingerprint_of(shown->sha1)},
                       {"sha256", fingerprint_of(shown->sha256)},
                       {"subject", dict_of(shown->subject)},
                       {"issuer", dict_of(shown->issuer)},
                       {"serial", shown->serial},
                       {"expired", false}};
  }
  // Crossbar has had both names for the certificate.
  return {{"type", transport.type},           {"peer", peer},
          {"is_secure", transport.is_secure}, {"http_headers_received", std::move(headers)},
          {"client_cert", certificate},       {"peer_cert", certificate}};
}

std::optional<CraUser> user_in(const Message& result, const Authenticator& authenticator,
                               Method method) {
  const List args = result.payload.args();
  if (args.size() > 1 || !result.payload.kwargs().empty()) {
    throw std::invalid_argument("it is not one positional result");
  }
  if (args.empty() || args.front().is_null() || args.front() == false) return std::nullopt;
  const Value& value = args.front();
  if (value.text() == nullptr && value.dict() == nullptr) {
    throw std::invalid_argument("it is neither a role nor a map");
  }
  const Dict fields = value.dict() != nullptr ? *value.dict() : Dict{{"role", value}};
  CraUser answer{.user = {.authid = text_in(fields, "authid"),
                          .role = text_in(fields, "role"),
                          .realm = text_in(fields, "realm")}};
  User& user = answer.user;
  // Else a default role would admit whoever is turned down with {} or {"error": ...}.
  const bool names_user = !user.authid.empty() || !fields["secret"].is_null() ||
                          !fields["pubkey"].is_null() || !fields["extra"].is_null();
  if (user.role.empty() && names_user) user.role = authenticator.default_role;
  if (user.role.empty()) throw std::invalid_argument("it names no role");
  if (const Value& extra = fields["extra"]; !extra.is_null()) {
    if (extra.dict() == nullptr) throw std::invalid_argument("'extra' is not a map");
    user.extra = *extra.dict();
  }
  if (method == Method::cra) read_secret(fields, answer);
  if (method == Method::cryptosign) user.proof = cryptosign_proof(text_in(fields, "pubkey"));
  return answer;
}

}  // namespace weir::wamp
