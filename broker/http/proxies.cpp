#include "broker/http/proxies.hpp"

#include <arpa/inet.h>

#include <array>

#include "broker/http/origins.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

// In one spelling, so that a limit by address cannot be dodged. Some proxies add the port.
std::optional<std::string> address_of(std::string_view hop) {
  auto ip = parse_ip(hop);
  if (const auto authority = ip ? std::nullopt : parse_authority(hop)) {
    ip = parse_ip(authority->host);
  }
  if (!ip) return std::nullopt;
  std::array<char, INET6_ADDRSTRLEN> text{};
  return is_ipv4(*ip) ? inet_ntop(AF_INET, &(*ip)[12], text.data(), text.size())
                      : inet_ntop(AF_INET6, ip->data(), text.data(), text.size());
}

}  // namespace

net::Remote client_behind(const net::Remote& peer, const net::Request& request,
                          std::span<const AddressRange> proxies) {
  net::Remote client = peer;
  // Each proxy appends the address that it saw. What comes before the last of ours is hearsay.
  const auto hops = net::header_items(request.headers, "x-forwarded-for");
  for (auto hop = hops.rbegin(); hop != hops.rend() && is_in(proxies, client.address); ++hop) {
    const auto address = address_of(*hop);
    if (!address) break;
    client.address = *address;
    client.port = 0;
    // A certificate on this connection is the proxy's own.
    client.tls = nullptr;
  }
  const auto schemes = net::header_items(request.headers, "x-forwarded-proto");
  if (!schemes.empty()) {
    const std::string scheme = net::to_lower(schemes.back());
    client.is_secure = scheme == "https" || scheme == "wss";
  }
  return client;
}

}  // namespace weir::broker
