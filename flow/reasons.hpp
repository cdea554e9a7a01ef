// Why something was closed, refused or dropped. These lists bound the labels of the metrics.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace weir::flow {

// Of a connection or an HTTP/2 stream.
enum class Closed : std::uint8_t {
  other,
  by_peer,
  peer_lost,
  finished,
  tls_failed,
  handshake_timeout,
  idle_timeout,
  request_timeout,
  ping_timeout,
  protocol_error,
  too_large,
  too_much_input,
  flood,
  refused,
  slow_reader,
  stalled,
  aborted,
  shutdown
};
inline constexpr auto closed_names = std::to_array<std::string_view>(
    {"other", "by_peer", "peer_lost", "finished", "tls_failed", "handshake_timeout", "idle_timeout",
     "request_timeout", "ping_timeout", "protocol_error", "too_large", "too_much_input", "flood",
     "refused", "slow_reader", "stalled", "aborted", "shutdown"});
static_assert(closed_names.size() == static_cast<std::size_t>(Closed::shutdown) + 1);

// Of a connection that was not accepted.
enum class TurnedAway : std::uint8_t { connections, connections_per_address, descriptors };
inline constexpr auto turned_away_names =
    std::to_array<std::string_view>({"connections", "connections_per_address", "descriptors"});
static_assert(turned_away_names.size() == static_cast<std::size_t>(TurnedAway::descriptors) + 1);

// Of a message whose sender is not told.
enum class Dropped : std::uint8_t {
  event_refused,
  event_repeated,
  event_replaced,
  event_not_retained,
  event_not_stored,
  late_answer,
  unwanted_progress,
  too_large,
  node_message_damaged,
  node_overflow
};
inline constexpr auto dropped_names = std::to_array<std::string_view>(
    {"event_refused", "event_repeated", "event_replaced", "event_not_retained", "event_not_stored",
     "late_answer", "unwanted_progress", "too_large", "node_message_damaged", "node_overflow"});
static_assert(dropped_names.size() == static_cast<std::size_t>(Dropped::node_overflow) + 1);

// What has a URI for its reason.
enum class Outcome : std::uint8_t {
  session_closed,
  session_refused,
  request_refused,
  http_refused,
  gap,
  end
};

// The last parts of the URIs that the broker gives as reasons: "other", and then the rest in order.
inline constexpr auto uri_names =
    std::to_array<std::string_view>({"other",
                                     "addressed_by_session",
                                     "authentication_denied",
                                     "authentication_failed",
                                     "authentication_required",
                                     "authorization_failed",
                                     "bad_request",
                                     "canceled",
                                     "channel_full",
                                     "close_realm",
                                     "cluster",
                                     "cluster_unavailable",
                                     "connection_lost",
                                     "events_missed",
                                     "expired",
                                     "feature_not_supported",
                                     "forbidden",
                                     "goodbye_and_out",
                                     "headers_too_large",
                                     "internal",
                                     "invalid_argument",
                                     "invalid_name",
                                     "invalid_uri",
                                     "job_exists",
                                     "killed",
                                     "limit_exceeded",
                                     "login_revoked",
                                     "max_concurrency_reached",
                                     "message_too_large",
                                     "method_not_allowed",
                                     "no_available_callee",
                                     "no_matching_auth_method",
                                     "no_such_job",
                                     "no_such_procedure",
                                     "no_such_reader",
                                     "no_such_realm",
                                     "no_such_registration",
                                     "no_such_role",
                                     "no_such_session",
                                     "no_such_subscription",
                                     "no_worker",
                                     "node_expelled",
                                     "normal",
                                     "not_allowed",
                                     "not_authorized",
                                     "not_found",
                                     "not_implemented",
                                     "not_kept",
                                     "option_not_allowed",
                                     "payload_size_exceeded",
                                     "ping_timeout",
                                     "precondition_failed",
                                     "procedure_already_exists",
                                     "procedure_exists_with_different_invocation_policy",
                                     "protocol_violation",
                                     "queue_timeout",
                                     "range_not_satisfiable",
                                     "rate_limited",
                                     "replaced",
                                     "request_timeout",
                                     "slow_reader",
                                     "storage_failed",
                                     "subscription_revoked",
                                     "system_shutdown",
                                     "timeout",
                                     "token_expired",
                                     "too_large",
                                     "too_many_connections",
                                     "unavailable",
                                     "unknown_cursor",
                                     "unregistered",
                                     "unsubscribed",
                                     "worker_failed"});
static_assert(std::is_sorted(uri_names.begin() + 1, uri_names.end()));

// Its place in `uri_names`. An application's own URI counts as "other".
constexpr std::size_t place_of_uri(std::string_view uri) {
  if (!uri.starts_with("wamp.") && !uri.starts_with("weir.") && !uri.starts_with("crossbar.")) {
    return 0;
  }
  const std::string_view name = uri.substr(uri.rfind('.') + 1);
  const auto* const found = std::lower_bound(uri_names.begin() + 1, uri_names.end(), name);
  return found != uri_names.end() && *found == name ? found - uri_names.begin() : 0;
}

}  // namespace weir::flow
