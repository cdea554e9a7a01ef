#include "broker/sessions/joining.hpp"

#include <algorithm>
#include <utility>

#include "broker/login/credentials.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

wamp::Dict role_with(std::initializer_list<const char*> names) {
  wamp::Dict features;
  for (const char* name : names) features.append(name, true);
  return {{"features", std::move(features)}};
}

}  // namespace

std::string realm_of(const Visit& visit) {
  const RouteConfig& route = *visit.route;
  const std::string& usual =
      route.realm.empty() ? visit.site.config.realms.front().name : route.realm;
  return route.role.empty() ? std::string(visit.query.find("realm").value_or(usual)) : usual;
}

wamp::Transport transport_of(const net::Remote& remote, std::string_view type, bool is_transient) {
  return {type, remote.address, remote.port, remote.is_secure, is_transient};
}

wamp::Transport transport_of(const Visit& visit, std::string_view type, bool is_transient) {
  const net::Remote& remote = visit.remote;
  wamp::Transport transport = transport_of(remote, type, is_transient);
  transport.credentials = credentials_of(visit.request(), visit.query, remote, *visit.route);
  transport.place = visit.place;
  transport.is_observer = visit.route->kind == RouteKind::metrics;
  return transport;
}

int prepare_refusal(const wamp::Message& farewell, const Site& site, Reply& reply) {
  const int status = status_of(farewell.uri);
  if (status == 401) {
    // Not Basic, for which a browser would ask its user, and then send the answer for any page.
    const bool is_missing = farewell.uri == wamp::errors::authentication_required;
    reply.add_header("www-authenticate", is_missing
                                             ? R"(Bearer realm="weir")"
                                             : R"(Bearer realm="weir", error="invalid_token")");
  }
  if (farewell.uri == wamp::errors::rate_limited) {
    const wamp::Limits& limits = site.config.limits.wamp;
    const auto allowance = [](std::size_t count) { return count == 0 ? SIZE_MAX : count; };
    const std::size_t fewest = std::min(allowance(limits.failed_logins_per_user),
                                        allowance(limits.failed_logins_per_address));
    const auto window = std::chrono::ceil<std::chrono::seconds>(limits.failed_login_window);
    reply.add_header("retry-after",
                     std::to_string(static_cast<std::size_t>(window.count() - 1) / fewest + 1));
  }
  // No callee is involved: a reason without a status of its own is the router's verdict.
  return status == 502 ? 403 : status;
}

wamp::Message hello_message(std::string realm) {
  static const wamp::Dict roles{
      {"publisher", role_with({"publisher_exclusion", "subscriber_blackwhite_listing"})},
      {"subscriber", role_with({"pattern_based_subscription", "subscription_revocation"})},
      {"caller", role_with({"progressive_call_results", "progressive_call_invocations",
                            "call_canceling", "call_timeout"})}};
  wamp::Message hello{.type = wamp::Type::hello, .uri = std::move(realm)};
  hello.details.append("roles", roles);
  return hello;
}

wamp::Payload explanation_of(const wamp::Message& farewell) {
  const std::string* text = farewell.details["message"].text();
  return text == nullptr ? farewell.payload : wamp::Payload::of({*text});
}

std::string describe(const wamp::Identity* identity) {
  return identity == nullptr ? "a client" : "session " + std::to_string(identity->session);
}

}  // namespace weir::broker
