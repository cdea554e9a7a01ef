// The two ways in which the router turns a message down, and the URIs that say why.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace weir::wamp {

// The request fails with an ERROR that has `uri`, and the text as its one argument.
class Refusal : public std::runtime_error {
 public:
  Refusal(std::string uri, const std::string& text)
      : std::runtime_error(text), uri_(std::move(uri)) {}
  const std::string& uri() const { return uri_; }

 private:
  std::string uri_;
};

// The client broke the protocol: its session ends with ABORT.
class Violation : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace errors {
inline constexpr auto authentication_denied = "wamp.error.authentication_denied";
inline constexpr auto authentication_failed = "wamp.error.authentication_failed";
inline constexpr auto authentication_required = "wamp.error.authentication_required";
inline constexpr auto authorization_failed = "wamp.error.authorization_failed";
inline constexpr auto canceled = "wamp.error.canceled";
inline constexpr auto feature_not_supported = "wamp.error.feature_not_supported";
inline constexpr auto invalid_argument = "wamp.error.invalid_argument";
inline constexpr auto invalid_uri = "wamp.error.invalid_uri";
inline constexpr auto no_available_callee = "wamp.error.no_available_callee";
inline constexpr auto no_matching_auth_method = "wamp.error.no_matching_auth_method";
inline constexpr auto no_such_procedure = "wamp.error.no_such_procedure";
inline constexpr auto no_such_realm = "wamp.error.no_such_realm";
inline constexpr auto no_such_registration = "wamp.error.no_such_registration";
inline constexpr auto no_such_role = "wamp.error.no_such_role";
inline constexpr auto no_such_session = "wamp.error.no_such_session";
inline constexpr auto no_such_subscription = "wamp.error.no_such_subscription";
inline constexpr auto not_authorized = "wamp.error.not_authorized";
inline constexpr auto procedure_already_exists = "wamp.error.procedure_already_exists";
inline constexpr auto protocol_violation = "wamp.error.protocol_violation";
inline constexpr auto timeout = "wamp.error.timeout";
inline constexpr auto unavailable = "wamp.error.unavailable";
inline constexpr auto unregistered = "wamp.error.unregistered";
inline constexpr auto unsubscribed = "wamp.error.unsubscribed";
inline constexpr auto different_invocation_policy =
    "wamp.error.procedure_exists_with_different_invocation_policy";
inline constexpr auto max_concurrency_reached = "crossbar.error.max_concurrency_reached";
inline constexpr auto cluster_unavailable = "weir.error.cluster_unavailable";
inline constexpr auto events_missed = "weir.error.events_missed";
inline constexpr auto expelled = "weir.error.node_expelled";
inline constexpr auto limit_exceeded = "weir.error.limit_exceeded";
inline constexpr auto rate_limited = "weir.error.rate_limited";
inline constexpr auto storage_failed = "weir.error.storage_failed";
inline constexpr auto slow_reader = "weir.error.slow_reader";
}  // namespace errors

// For GOODBYE.
namespace reasons {
inline constexpr auto close_realm = "wamp.close.close_realm";
inline constexpr auto goodbye_and_out = "wamp.close.goodbye_and_out";
inline constexpr auto killed = "wamp.close.killed";
inline constexpr auto system_shutdown = "wamp.close.system_shutdown";
}  // namespace reasons

}  // namespace weir::wamp
