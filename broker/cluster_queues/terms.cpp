#include "broker/cluster_queues/terms.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "channels/name.hpp"
#include "channels/rules.hpp"

namespace weir::broker::cluster_queues {

wamp::Value exact(std::optional<std::uint64_t> number) {
  return number ? wamp::Value(std::min(*number, most_exact)) : wamp::Value();
}

wamp::Value in_milliseconds(std::optional<flow::Duration> span) {
  if (!span) return {};
  return std::chrono::ceil<std::chrono::milliseconds>(*span).count();
}

Terms::Terms(channels::Settings settings, std::vector<Keeping> keepings)
    : settings_(std::move(settings)), keepings_(std::move(keepings)) {}

void Terms::configure(channels::Settings settings) { settings_ = std::move(settings); }

wamp::Dict Terms::limits(const wamp::Limits& of_router) const {
  const channels::Limits& own = settings_.limits;
  return {{"capacity", exact(settings_.capacity)},
          {"expiry", settings_.expiry.count()},
          {"group_expiry", settings_.group_expiry.count()},
          {"channel_messages", exact(own.channel_messages)},
          {"channel_bytes", exact(own.channel_bytes)},
          {"realm_bytes", exact(own.realm_bytes)},
          {"channels", exact(own.channels)},
          {"groups", exact(own.groups)},
          {"inboxes", exact(own.inboxes)},
          {"memberships", exact(own.memberships)},
          {"reader_channels", exact(own.reader_channels)},
          {"inbox_grace", own.inbox_grace.count()},
          {"idempotency_keys", exact(of_router.idempotency_keys)},
          {"idempotency_window", of_router.idempotency_window.count()}};
}

wamp::Dict Terms::target(std::string_view channel) const {
  wamp::Dict target{{"name", channel}};
  if (channels::is_inbox_channel(channel)) target.append("inbox", channels::inbox_of(channel));
  if (const Keeping* keeping = keeping_of_channel(keepings_, channel)) {
    target.append("age", keeping->age.count());
    target.append("bytes", exact(keeping->bytes));
  }
  if (const channels::Policy* policy = channels::find_policy(settings_, channel)) {
    target.append("capacity", exact(policy->capacity));
    if (policy->capacity_bytes) target.set("bytes", exact(policy->capacity_bytes));
  }
  return target;
}

wamp::Dict Terms::dead_letter_target(std::string_view channel) const {
  std::optional<flow::Duration> asked;
  if (keeping_of_channel(keepings_, channel) == nullptr) asked = settings_.dead_letter_expiry;
  wamp::Dict made = target(channel);
  made.append("lifetime", lifetime(channel, asked));
  return made;
}

wamp::Value Terms::lifetime(std::string_view name, std::optional<flow::Duration> asked) const {
  return in_milliseconds(channels::expiry_under(channels::find_policy(settings_, name), asked));
}

}  // namespace weir::broker::cluster_queues
