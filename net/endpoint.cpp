#include "net/endpoint.hpp"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>

namespace weir::net {
namespace {

Endpoint unix_endpoint(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) {
    throw std::runtime_error("the path of a Unix socket takes at most " +
                             std::to_string(sizeof address.sun_path - 1) + " bytes");
  }
  path.copy(address.sun_path, path.size());
  Endpoint endpoint{.size = sizeof address};
  std::memcpy(&endpoint.storage, &address, sizeof address);
  return endpoint;
}

void set_option(int descriptor, int level, int name, int value) {
  setsockopt(descriptor, level, name, &value, sizeof value);
}

int keep_alive_seconds(std::chrono::milliseconds span) {
  constexpr long most = 32767;
  return static_cast<int>(std::clamp<long>(span.count() / 1000, 1, most));
}

}  // namespace

Remote Endpoint::to_remote() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  std::uint16_t port = 0;
  if (family() == AF_INET) {
    sockaddr_in address{};
    std::memcpy(&address, &storage, sizeof address);
    inet_ntop(AF_INET, &address.sin_addr, text.data(), text.size());
    port = ntohs(address.sin_port);
  } else if (family() == AF_INET6) {
    sockaddr_in6 address{};
    std::memcpy(&address, &storage, sizeof address);
    const bool is_mapped = IN6_IS_ADDR_V4MAPPED(&address.sin6_addr);
    inet_ntop(is_mapped ? AF_INET : AF_INET6, &address.sin6_addr.s6_addr[is_mapped ? 12 : 0],
              text.data(), text.size());
    port = ntohs(address.sin6_port);
  }
  return {.address = text.data(), .port = port};
}

bool needs_lookup(const Address& address) {
  in6_addr ignored{};
  return address.path.empty() && inet_pton(AF_INET, address.host.c_str(), &ignored) != 1 &&
         inet_pton(AF_INET6, address.host.c_str(), &ignored) != 1;
}

std::vector<Endpoint> resolve(const Address& address) {
  if (!address.path.empty()) return {unix_endpoint(address.path)};
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  const std::string port = std::to_string(address.port);
  if (const int error = getaddrinfo(address.host.c_str(), port.c_str(), &hints, &first)) {
    throw std::runtime_error(gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);
  std::vector<Endpoint> endpoints;
  for (const addrinfo* at = first; at != nullptr; at = at->ai_next) {
    Endpoint& endpoint = endpoints.emplace_back();
    endpoint.size = at->ai_addrlen;
    std::memcpy(&endpoint.storage, at->ai_addr, at->ai_addrlen);
  }
  // A name such as localhost has both kinds, and more programs reach the IPv4 one.
  std::ranges::stable_partition(endpoints, [](const Endpoint& e) { return e.family() == AF_INET; });
  return endpoints;
}

void tune_tcp(int descriptor, const Limits& limits) {
  set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
  if (limits.ping_interval.count() == 0) return;
  // Finds vanished peers of the protocols that have no pings. Those that do are never this quiet.
  constexpr int probes = 4;
  set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, keep_alive_seconds(2 * limits.ping_interval));
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL,
             keep_alive_seconds(limits.ping_timeout / probes));
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, probes);
}

}  // namespace weir::net
