#include "wamp/auth/rates.hpp"

#include <algorithm>

#include "wamp/auth/permissions.hpp"

namespace weir::wamp {
namespace {

constexpr std::chrono::seconds sweep_interval(10);

flow::Duration from_seconds(double seconds) {
  constexpr double year = 365 * 86400;
  return std::chrono::duration_cast<flow::Duration>(
      std::chrono::duration<double>(std::min(seconds, year)));
}

}  // namespace

flow::Duration Rates::spend(const Session& session) {
  const Identity& identity = *session.identity;
  const RoleSettings& role = identity.permissions->role();
  const double burst =
      std::max(1.0, role.request_burst > 0 ? role.request_burst : role.requests_per_second);
  const bool is_anonymous = identity.authmethod == "anonymous";
  flow::Time& whole_at =
      whole_at_[{role.name, is_anonymous ? '@' + session.transport.address : identity.authid}];
  if (!sweeper_.is_running()) sweeper_.start(sweep_interval);

  const flow::Time now = sweeper_.clock().now();
  whole_at = std::max(whole_at, now);
  const flow::Duration wait = whole_at - now - from_seconds((burst - 1) / role.requests_per_second);
  if (wait > flow::Duration::zero()) return wait;
  whole_at += from_seconds(1 / role.requests_per_second);
  return {};
}

void Rates::sweep() {
  const flow::Time now = sweeper_.clock().now();
  absl::erase_if(whole_at_, [&](const auto& entry) { return entry.second <= now; });
  if (!whole_at_.empty()) sweeper_.start(sweep_interval);
}

}  // namespace weir::wamp
