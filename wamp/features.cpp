#include "wamp/features.hpp"

#include <initializer_list>

#include "wamp/options.hpp"
#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

Dict role_with(std::initializer_list<std::string_view> names, bool has_meta_api) {
  Dict features;
  for (const std::string_view name : names) {
    if (has_meta_api || !name.ends_with("_meta_api")) features.append(std::string(name), true);
  }
  return {{"features", std::move(features)}};
}

Dict roles_with(bool has_meta_api) {
  return {
      {"broker",
       role_with({"event_history", "event_retention", "pattern_based_subscription",
                  "payload_encryption_cryptobox", "payload_passthru_mode", "payload_transparency",
                  "publisher_exclusion", "publisher_identification", "session_meta_api",
                  "subscriber_blackwhite_listing", "subscription_meta_api",
                  "subscription_revocation", "x_weir_resume"},
                 has_meta_api)},
      {"dealer",
       role_with({"call_canceling", "call_reroute", "call_timeout", "caller_identification",
                  "pattern_based_registration", "payload_encryption_cryptobox",
                  "payload_passthru_mode", "payload_transparency", "progressive_call_invocations",
                  "progressive_call_results", "registration_meta_api", "registration_revocation",
                  "session_meta_api", "shared_registration", "testament_meta_api"},
                 has_meta_api)}};
}

}  // namespace

Features Features::of_client(const Dict& details) {
  const Dict* roles = Options(details, Type::hello).dict("roles");
  if (roles == nullptr || roles->empty()) throw Violation("HELLO: 'roles' must name a role");
  const auto has = [&](const char* role_name, const char* feature) {
    const Dict* role = Options(*roles, Type::hello).dict(role_name);
    const Dict* features = role != nullptr ? Options(*role, Type::hello).dict("features") : nullptr;
    return features != nullptr && Options(*features, Type::hello).flag(feature);
  };
  // The spec once named this feature progressive_calls, and some clients still do.
  const auto has_progress = [&](const char* role) {
    return has(role, "progressive_call_invocations") || has(role, "progressive_calls");
  };
  const bool callee_cancels = has("callee", "call_canceling");
  return {.caller_sends_progress = has_progress("caller"),
          .caller_has_passthru = has("caller", "payload_passthru_mode"),
          .callee_cancels = callee_cancels,
          .callee_takes_progress = callee_cancels && has_progress("callee"),
          .callee_takes_revocation = has("callee", "registration_revocation"),
          .callee_has_passthru = has("callee", "payload_passthru_mode"),
          .publisher_has_passthru = has("publisher", "payload_passthru_mode"),
          .subscriber_takes_revocation = has("subscriber", "subscription_revocation")};
}

Features Features::of_http_request() {
  return {
      .caller_sends_progress = true, .caller_has_passthru = true, .publisher_has_passthru = true};
}

const Dict& router_roles(bool has_meta_api) {
  static const Dict with_meta_api = roles_with(true);
  static const Dict without = roles_with(false);
  return has_meta_api ? with_meta_api : without;
}

void require_announced(bool is_announced, const char* feature) {
  if (!is_announced) throw Violation(std::string(feature) + " is used, but was not in HELLO");
}

}  // namespace weir::wamp
