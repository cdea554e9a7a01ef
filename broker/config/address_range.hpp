// A set of client addresses, as a config names it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace weir::broker {

// IPv4 is mapped into IPv6.
using IpAddress = std::array<std::uint8_t, 16>;
std::optional<IpAddress> parse_ip(std::string_view text);
bool is_ipv4(const IpAddress& address);

class AddressRange {
 public:
  // An address, ADDRESS/BITS, ADDRESS/NETMASK, or "unix" for the clients of Unix sockets.
  // Throws std::invalid_argument.
  static AddressRange parse(std::string_view text);
  // Takes net::Remote's address.
  bool contains(std::string_view address) const;

 private:
  IpAddress base_{};
  IpAddress mask_{};
  bool is_unix_ = false;
};

bool is_in(std::span<const AddressRange> ranges, std::string_view address);

}  // namespace weir::broker
