#include "wamp/login/failures.hpp"

#include <absl/hash/hash.h>
#include <arpa/inet.h>
#include <netinet/in.h>

#include <algorithm>
#include <utility>

#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

// One customer has a whole /64 of IPv6.
std::string network_of(const std::string& address) {
  in6_addr parsed{};
  const std::string plain = address.substr(0, address.find('%'));
  const std::string as_v6 = plain.find(':') == std::string::npos ? "::ffff:" + plain : plain;
  if (inet_pton(AF_INET6, as_v6.c_str(), &parsed) != 1) return address;
  return {reinterpret_cast<const char*>(parsed.s6_addr), IN6_IS_ADDR_V4MAPPED(&parsed) ? 16U : 8U};
}

std::size_t key_of(std::string_view network, std::string_view authid) {
  return absl::Hash<std::pair<std::string_view, std::string_view>>()({network, authid});
}

}  // namespace

Failures::Failures(Router& router)
    : router_(router), sweeper_(router.clock(), [this] {
        Table().swap(recent_);
        Table().swap(older_);
      }) {}

void Failures::check(const std::string& address, std::string_view authid) const {
  if (recent_.empty()) return;
  const Limits& limits = router_.limits();
  const std::string network = network_of(address);
  flow::Duration wait = wait_for(key_of(network, {}), limits.failed_logins_per_address);
  if (!authid.empty()) {
    wait = std::max(wait, wait_for(key_of(network, authid), limits.failed_logins_per_user));
  }
  if (wait <= flow::Duration::zero()) return;
  throw Refusal(errors::rate_limited,
                "too many failed logins from this address; try again in " +
                    std::to_string(std::chrono::ceil<std::chrono::seconds>(wait).count()) + " s");
}

void Failures::count(const std::string& address, std::string_view authid) {
  const Limits& limits = router_.limits();
  const std::string network = network_of(address);
  spend(key_of(network, {}), limits.failed_logins_per_address);
  if (!authid.empty()) spend(key_of(network, authid), limits.failed_logins_per_user);
  sweeper_.start(limits.failed_login_window);
}

flow::Time Failures::whole_at(std::size_t key) const {
  const flow::Time now = router_.clock().now();
  for (const Table* table : {&recent_, &older_}) {
    if (const auto found = table->find(key); found != table->end()) {
      return std::max(found->second, now);
    }
  }
  return now;
}

flow::Duration Failures::wait_for(std::size_t key, std::size_t allowance) const {
  if (allowance == 0) return {};
  const flow::Duration window = router_.limits().failed_login_window;
  const flow::Duration cost = window / static_cast<flow::Duration::rep>(allowance);
  return whole_at(key) + cost - window - router_.clock().now();
}

void Failures::spend(std::size_t key, std::size_t allowance) {
  if (allowance == 0) return;
  const flow::Duration window = router_.limits().failed_login_window;
  const flow::Time later = whole_at(key) + window / static_cast<flow::Duration::rep>(allowance);
  if (recent_.size() >= max_entries) older_ = std::exchange(recent_, {});
  recent_[key] = later;
}

}  // namespace weir::wamp
