// A role's rate limit, counted for each user so that more connections buy nothing.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <string>
#include <utility>

#include "flow/clock.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Rates {
 public:
  explicit Rates(flow::Clock& clock) : sweeper_(clock, [this] { sweep(); }) {}

  // Counts one request and returns zero, or returns how long it would have to wait.
  flow::Duration spend(const Session& session);

 private:
  void sweep();

  // By role and user: when the allowance will be whole again.
  absl::flat_hash_map<std::pair<std::string, std::string>, flow::Time> whole_at_;
  flow::Timer sweeper_;
};

}  // namespace weir::wamp
