// The limit on failed logins. It counts by address, so nobody can lock a user out from elsewhere.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <string>
#include <string_view>

#include "wamp/router.hpp"

namespace weir::wamp {

class Failures {
 public:
  // Of each of the two generations in the table.
  static constexpr std::size_t max_entries = 50'000;

  explicit Failures(Router& router);

  // Throws Refusal if the address has failed too often, at all or as this user.
  void check(const std::string& address, std::string_view authid) const;
  void count(const std::string& address, std::string_view authid);
  std::size_t size() const { return recent_.size() + older_.size(); }

 private:
  // By a hash of network and authid: when the allowance will be whole again.
  using Table = absl::flat_hash_map<std::size_t, flow::Time>;

  flow::Time whole_at(std::size_t key) const;
  flow::Duration wait_for(std::size_t key, std::size_t allowance) const;
  void spend(std::size_t key, std::size_t allowance);

  Router& router_;
  Table recent_;
  Table older_;
  flow::Timer sweeper_;
};

}  // namespace weir::wamp
