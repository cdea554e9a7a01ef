// What a TLS handshake has shown of the other side. Strings hold bytes unless they say otherwise.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "flow/clock.hpp"

struct ssl_st;

namespace weir::net {

struct PeerCertificate {
  // Short names in lower case, such as "cn", and their values in UTF-8.
  using Name = std::vector<std::pair<std::string, std::string>>;

  std::string sha1;
  std::string sha256;
  Name subject;
  Name issuer;
  // In hex.
  std::string serial;
  flow::WallTime expiry;
};

struct TlsPeer {
  // SHA-256 of RFC 5929's tls-unique, as WAMP uses it.
  std::string unique;
  // RFC 9266's tls-exporter. Like the above, empty without the extended master secret, since two
  // connections could then be given the same value (RFC 7627).
  std::string exporter;
  // Only if it was verified.
  std::optional<PeerCertificate> certificate;
};

// Once the handshake is done.
std::shared_ptr<const TlsPeer> describe_peer(ssl_st* ssl);

}  // namespace weir::net
