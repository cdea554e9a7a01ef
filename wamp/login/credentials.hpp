// What a connection or an HTTP request shows of its sender before any WAMP message.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "flow/clock.hpp"

namespace weir::wamp {

using TextPairs = std::vector<std::pair<std::string, std::string>>;

// One that TLS has verified against the listener's authorities.
struct ClientCertificate {
  // Digests of the whole certificate, as bytes.
  std::string sha1;
  std::string sha256;
  // By short name in lower case, such as "cn".
  TextPairs subject;
  TextPairs issuer;
  // In hex.
  std::string serial;
  flow::WallTime expiry;

  // The last, which is the most specific. Empty if there is none.
  std::string common_name() const {
    std::string name;
    for (const auto& [key, text] : subject) {
      if (key == "cn") name = text;
    }
    return name;
  }
};

struct Credentials {
  // A key of Settings::logins. Empty for the realm's own.
  std::string logins;
  // The route has decided already, as Crossbar's bridge does. Nothing else is looked at.
  std::string role;

  // From `Authorization: Bearer`, `token=`, or the password of `Authorization: Basic`. Empty if
  // the request has a header that cannot be read, which is then refused like a wrong ticket.
  std::optional<std::string> ticket;
  // The user of `Authorization: Basic`.
  std::string authid;
  // The Cookie header.
  std::string cookies;
  // Set if another site's page may have caused the request: its origin, or "null" if unknown.
  std::string foreign_origin;

  // 32 bytes each, or empty where the connection has none.
  std::string tls_unique;
  std::string tls_exporter;
  std::optional<ClientCertificate> certificate;

  // For a dynamic authenticator. Names are in lower case.
  TextPairs headers;
};

}  // namespace weir::wamp
