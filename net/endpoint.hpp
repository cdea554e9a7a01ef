// Addresses in the form that the system takes.
#pragma once

#include <sys/socket.h>

#include <vector>

#include "net/address.hpp"
#include "net/http.hpp"
#include "net/limits.hpp"

namespace weir::net {

struct Endpoint {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  int family() const { return storage.ss_family; }
  // An IPv4 client of an IPv6 listener is shown as IPv4.
  Remote to_remote() const;
};

// Whether resolve() would have to ask for the host's name, which may take long.
bool needs_lookup(const Address& address);
// At least one. Throws std::runtime_error with the cause.
std::vector<Endpoint> resolve(const Address& address);
// Turns Nagle's delay off, and TCP keep-alive on. Accepted sockets inherit this from a listener.
void tune_tcp(int descriptor, const Limits& limits);

}  // namespace weir::net
