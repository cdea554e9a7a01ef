#include "broker/config/address_range.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <stdexcept>
#include <string>

#include "broker/log/log.hpp"
#include "flow/digits.hpp"

namespace weir::broker {
namespace {

constexpr std::array<std::uint8_t, 12> mapped_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

IpAddress mask_of(unsigned bits) {
  IpAddress mask{};
  for (unsigned bit = 0; bit < bits; ++bit) mask[bit / 8] |= 0x80U >> (bit % 8);
  return mask;
}

std::optional<IpAddress> parse_mask(std::string_view text, bool is_short) {
  if (const auto bits = flow::parse_number<unsigned>(text)) {
    if (*bits > (is_short ? 32 : 128)) return std::nullopt;
    return mask_of(is_short ? *bits + 96 : *bits);
  }
  auto mask = parse_ip(text);
  if (!mask || !is_short || !is_ipv4(*mask)) return std::nullopt;
  std::fill_n(mask->begin(), mapped_prefix.size(), 0xff);
  for (unsigned bits = 96; bits <= 128; ++bits) {
    if (mask == mask_of(bits)) return mask;
  }
  return std::nullopt;
}

}  // namespace

std::optional<IpAddress> parse_ip(std::string_view text) {
  const std::string own(text.substr(0, text.find('%')));
  IpAddress address{};
  if (inet_pton(AF_INET6, own.c_str(), address.data()) == 1) return address;
  std::ranges::copy(mapped_prefix, address.begin());
  if (inet_pton(AF_INET, own.c_str(), &address[mapped_prefix.size()]) == 1) return address;
  return std::nullopt;
}

bool is_ipv4(const IpAddress& address) {
  return std::equal(mapped_prefix.begin(), mapped_prefix.end(), address.begin());
}

AddressRange AddressRange::parse(std::string_view text) {
  AddressRange range;
  range.is_unix_ = text == "unix";
  if (range.is_unix_) return range;
  const std::size_t slash = text.find('/');
  const auto base = parse_ip(text.substr(0, slash));
  const auto mask = slash == std::string_view::npos
                        ? mask_of(128)
                        : parse_mask(text.substr(slash + 1), text.find(':') > slash);
  if (!base || !mask) {
    throw std::invalid_argument(in_quotes(text) +
                                " is not an IP address, a range such as 10.0.0.0/8, or \"unix\"");
  }
  range.base_ = *base;
  range.mask_ = *mask;
  return range;
}

bool AddressRange::contains(std::string_view address) const {
  if (is_unix_) return address.empty();
  const auto ip = parse_ip(address);
  if (!ip || is_ipv4(*ip) != is_ipv4(base_)) return false;
  for (std::size_t i = 0; i < ip->size(); ++i) {
    if ((((*ip)[i] ^ base_[i]) & mask_[i]) != 0) return false;
  }
  return true;
}

bool is_in(std::span<const AddressRange> ranges, std::string_view address) {
  return std::ranges::any_of(ranges, [&](const auto& range) { return range.contains(address); });
}

}  // namespace weir::broker
