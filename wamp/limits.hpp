// What one session or realm may cost the router.
#pragma once

#include <chrono>
#include <cstddef>

namespace weir::wamp {

struct Limits {
  std::size_t uri_bytes = 1024;
  std::size_t subscriptions_per_session = 100'000;
  std::size_t registrations_per_session = 100'000;
  std::size_t calls_per_session = 65'536;
  // For each registration: calls that wait because of `concurrency`, and the size of all that wait.
  std::size_t queued_calls = 1000;
  std::size_t queued_call_bytes = 64 << 20;
  // For each realm: calls that wait, or are kept for rerouting.
  std::size_t kept_call_bytes = 512 << 20;
  std::size_t testaments_per_session = 100;
  std::size_t testament_bytes_per_session = 1 << 20;
  // For each realm.
  std::size_t retained_events = 100'000;
  std::size_t retained_bytes = 256 << 20;
  // Events that wait for one subscriber behind a replay or a `latest` event.
  std::size_t backlog_bytes = 64 << 20;
  // How long a subscriber may hold up the publishers of a `block` topic.
  std::chrono::milliseconds block_timeout{30'000};
  // For each realm: a retried publication is known within both.
  std::size_t idempotency_keys = 1'000'000;
  std::chrono::milliseconds idempotency_window{3'600'000};
  std::chrono::milliseconds authorizer_timeout{5000};
  std::chrono::milliseconds authenticator_timeout{5000};
  // From one address within the window: as one user, and in all. Zero for no limit.
  std::size_t failed_logins_per_user = 10;
  std::size_t failed_logins_per_address = 60;
  std::chrono::milliseconds failed_login_window{60'000};
  // From connecting to WELCOME.
  std::chrono::milliseconds join_timeout{10'000};
  // How long one progressive call with a slow reader may hold up its sender's other calls.
  std::chrono::milliseconds progress_pause{500};
  // What the sender may then send to that reader before the call is cancelled.
  std::size_t progress_bytes = 16 << 20;
};

}  // namespace weir::wamp
