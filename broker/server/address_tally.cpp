#include "broker/server/address_tally.hpp"

#include <absl/container/flat_hash_map.h>

#include <algorithm>
#include <mutex>

#include "broker/http/guards.hpp"
#include "broker/http/reply.hpp"

namespace weir::broker {

struct AddressTally::Counts {
  std::mutex mutex;
  absl::flat_hash_map<IpAddress, std::size_t> open;
};

class AddressTally::Place {
 public:
  Place(std::shared_ptr<Counts> counts, const IpAddress& key)
      : counts_(std::move(counts)), key_(key) {}
  Place(const Place&) = delete;
  Place& operator=(const Place&) = delete;
  ~Place() {
    const std::lock_guard lock(counts_->mutex);
    const auto found = counts_->open.find(key_);
    if (--found->second == 0) counts_->open.erase(found);
  }

 private:
  std::shared_ptr<Counts> counts_;
  IpAddress key_;
};

AddressTally::AddressTally() : counts_(std::make_shared<Counts>()) {}

std::shared_ptr<const void> AddressTally::enter(std::string_view address, const Config& config) {
  const std::size_t limit = config.limits.connections_per_address;
  auto key = limit == 0 ? std::nullopt : parse_ip(address);
  if (!key || is_in(config.access.proxies, address) ||
      (!config.access.limits_loopback && is_loopback_host(address))) {
    return nullptr;
  }
  // One IPv6 customer has a whole /64.
  if (!is_ipv4(*key)) std::fill(key->begin() + 8, key->end(), 0);
  const std::lock_guard lock(counts_->mutex);
  std::size_t& count = counts_->open[*key];
  if (count >= limit) {
    throw HttpError(429, "weir.error.too_many_connections",
                    std::string(address) + " has " + std::to_string(count) +
                        " connections open, which is the limit (connections_per_address)");
  }
  ++count;
  return std::make_shared<const Place>(counts_, *key);
}

}  // namespace weir::broker
