#include "broker/sessions/joining.hpp"

#include <utility>

namespace weir::broker {
namespace {

wamp::Dict role_with(std::initializer_list<const char*> names) {
  wamp::Dict features;
  for (const char* name : names) features.append(name, true);
  return {{"features", std::move(features)}};
}

}  // namespace

std::string realm_of(const Visit& visit) {
  return std::string(visit.query.find("realm").value_or(visit.site.config.realms.front().name));
}

wamp::Transport transport_of(const net::Remote& remote, std::string_view type, bool is_transient) {
  return {type, remote.address, remote.port, remote.is_secure, is_transient};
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
