#include "net/address.hpp"

#include <arpa/inet.h>

#include <stdexcept>

#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::net {

Address Address::parse(std::string_view text) {
  const auto reject = [&](std::string_view cause) {
    return std::invalid_argument("'" + std::string(text) + "' " + std::string(cause));
  };
  if (text.starts_with("unix:")) {
    if (text.size() == 5) throw reject("has no path after unix:");
    return {.path = std::string(text.substr(5))};
  }
  if (text.find("://") != std::string_view::npos) throw reject("is a URL; write HOST:PORT");
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || text.ends_with(']')) {
    throw reject("is not HOST:PORT, such as 127.0.0.1:8080");
  }
  std::string_view host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
  } else if (host.find_first_of(":[]") != std::string_view::npos) {
    throw reject("needs brackets around its IPv6 address, as in [::1]:8080");
  }
  if (host.empty()) throw reject("has no host; 127.0.0.1 is this machine, and 0.0.0.0 is any");
  const auto port = flow::parse_number<std::uint16_t>(text.substr(colon + 1));
  if (!port) throw reject("needs a port from 0 to 65535");
  return {.host = std::string(host), .port = *port};
}

std::string Address::to_string() const {
  if (!path.empty()) return "unix:" + path;
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return (is_ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

bool Address::is_loopback() const {
  if (!path.empty() || equals_ignoring_case(host, "localhost")) return true;
  in_addr ipv4{};
  if (inet_pton(AF_INET, host.c_str(), &ipv4) == 1) {
    return ntohl(ipv4.s_addr) >> 24 == IN_LOOPBACKNET;
  }
  in6_addr ipv6{};
  if (inet_pton(AF_INET6, host.c_str(), &ipv6) != 1) return false;
  return IN6_IS_ADDR_LOOPBACK(&ipv6) ||
         (IN6_IS_ADDR_V4MAPPED(&ipv6) && ipv6.s6_addr[12] == IN_LOOPBACKNET);
}

}  // namespace weir::net
