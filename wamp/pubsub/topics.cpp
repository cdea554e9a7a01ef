#include "wamp/pubsub/topics.hpp"

#include <algorithm>

#include "wamp/cluster/cluster.hpp"
#include "wamp/meta/directory_meta.hpp"
#include "wamp/options.hpp"
#include "wamp/pubsub/presence.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

bool Subscription::has_local_subscribers() const {
  return std::ranges::any_of(subscribers_by_lane, [](std::uint32_t count) { return count != 0; });
}

Topics::Topics(Realm& realm)
    : realm_(realm),
      history_(realm.router()),
      replays_(realm.router(), history_),
      blocking_(realm),
      keys_(realm.router().limits()),
      retained_(realm.router().limits()) {}

void Topics::configure(const RealmSettings& settings) {
  history_.configure(settings);
  if (!settings.has_crossbar_history) return;
  for (const TopicPolicy& topic : settings.topics) {
    Subscription* listed = directory_.find(topic.pattern, topic.match);
    if (listed == nullptr)
      listed = &directory_.add(topic.pattern, topic.match, realm_.router().clock().wall());
    listed->is_pinned = true;
  }
}

Subscription& Topics::require(Id id) const {
  if (Subscription* found = directory_.find(id)) return *found;
  throw Refusal(errors::no_such_subscription, "there is no subscription " + std::to_string(id));
}

std::vector<Id> Topics::subscriptions_of(Session& session) const {
  std::vector<Id> ids;
  if (session.subscription != nullptr) ids.push_back(session.subscription->id);
  if (const auto found = further_.find(&session); found != further_.end()) {
    for (const Subscription* subscription : found->second) ids.push_back(subscription->id);
  }
  return ids;
}

std::size_t Topics::count_of(Session& session) const {
  const auto found = further_.find(&session);
  return (session.subscription != nullptr ? 1 : 0) +
         (found != further_.end() ? found->second.size() : 0);
}

void Topics::subscribe(Session& subscriber, const Message& message, const Clearance& clearance) {
  Router& router = realm_.router();
  const Options options(message);
  const Match match = options.match();
  const bool wants_retained = options.flag("get_retained");
  options.list("forward_for");
  const auto cursor = options.count("since");
  if (!clearance.has_valid_uri) check_uri(message.uri, match, router.limits().uri_bytes);

  Subscription* subscription = directory_.find(message.uri, match);
  const bool is_new = subscription == nullptr;
  const bool is_repeat = !is_new && subscription->subscribers.contains(&subscriber);
  const std::size_t limit = router.limits().subscriptions_per_session;
  if (!is_repeat && count_of(subscriber) >= limit) {
    throw Refusal(errors::limit_exceeded,
                  "a session may have " + std::to_string(limit) + " subscriptions at most");
  }
  if (is_new) subscription = &directory_.add(message.uri, match, router.clock().wall());
  realm_.send(subscriber,
              {.type = Type::subscribed, .request = message.request, .id = subscription->id});
  if (wants_retained) {
    for (auto& event : retained_.find(message.uri, match, *subscriber.identity)) {
      router.post().send(subscriber, {.kind = Mail::Kind::retained,
                                      .names_topic = match != Match::exact,
                                      .subscription = subscription->id,
                                      .attachment = std::move(event)});
    }
  }
  if (is_repeat) return;
  if (cursor) replays_.begin(subscriber, *subscription, *cursor, clearance.may_replay);
  add_subscriber(*subscription, subscriber, is_new);
}

void Topics::add_stand_in(Session& subscriber, std::string_view uri, Match match) {
  Subscription* subscription = directory_.find(uri, match);
  const bool is_new = subscription == nullptr;
  if (is_new) subscription = &directory_.add(uri, match, realm_.router().clock().wall());
  if (subscription->subscribers.contains(&subscriber)) return;
  add_subscriber(*subscription, subscriber, is_new);
}

void Topics::unsubscribe(Session& subscriber, const Message& message) {
  Subscription* subscription = directory_.find(message.id);
  if (subscription == nullptr || !subscription->subscribers.contains(&subscriber)) {
    throw Refusal(errors::no_such_subscription,
                  "this session has no subscription " + std::to_string(message.id));
  }
  remove_subscriber(*subscription, subscriber);
  realm_.send(subscriber, {.type = Type::unsubscribed, .request = message.request});
}

void Topics::revoke(Subscription& subscription, Session& subscriber, std::string_view reason) {
  if (subscriber.is_remote()) return realm_.cluster()->revoke(subscriber, subscription, reason);
  if (!subscriber.features.subscriber_takes_revocation) {
    return realm_.router().sessions().dismiss(
        subscriber, reason, "the subscription to " + quoted(subscription.uri) + " was revoked");
  }
  Dict details{{"subscription", subscription.id}, {"reason", reason}};
  remove_subscriber(subscription, subscriber);
  realm_.send(subscriber, {.type = Type::unsubscribed, .details = std::move(details)});
}

void Topics::leave(Session& session) {
  if (session.subscription != nullptr) remove_subscriber(*session.subscription, session);
  const auto entry = further_.extract(&session);
  if (!entry) return;
  for (Subscription* subscription : entry.mapped()) remove_subscriber(*subscription, session);
}

void Topics::add_subscriber(Subscription& subscription, Session& subscriber, bool is_new) {
  if (is_new) announce_create(realm_, subscriber, subscription);
  announce(realm_, "wamp.subscription.on_subscribe", subscriber, subscription);
  subscription.subscribers.insert(&subscriber);
  count(subscription, subscriber, 1);
  if (subscriber.subscription == nullptr) {
    subscriber.subscription = &subscription;
  } else {
    further_[&subscriber].insert(&subscription);
  }
  realm_.router().post().send(subscriber,
                              {.kind = Mail::Kind::listen, .subscription = subscription.id});
  announce_presence(realm_, subscription, subscriber, "join");
}

void Topics::count(Subscription& subscription, const Session& subscriber, int change) {
  if (!subscriber.is_remote()) {
    subscription.subscribers_by_lane.resize(realm_.router().post().lane_count());
    subscription.subscribers_by_lane[subscriber.lane] += change;
    return;
  }
  auto& counts = subscription.subscribers_by_node;
  if (counts.size() <= subscriber.node) counts.resize(subscriber.node + 1);
  counts[subscriber.node] += change;
  subscription.nodes &= ~only(subscriber.node);
  if (counts[subscriber.node] != 0) subscription.nodes |= only(subscriber.node);
}

void Topics::remove_subscriber(Subscription& subscription, Session& subscriber) {
  subscription.subscribers.erase(&subscriber);
  count(subscription, subscriber, -1);
  if (Cluster* cluster = realm_.cluster()) cluster->on_unsubscribe(subscriber, subscription);
  if (subscriber.subscription == &subscription) {
    subscriber.subscription = nullptr;
  } else if (const auto found = further_.find(&subscriber); found != further_.end()) {
    found->second.erase(&subscription);
  }
  realm_.router().post().send(subscriber,
                              {.kind = Mail::Kind::unlisten, .subscription = subscription.id});
  replays_.stop(subscriber, subscription);
  blocking_.retry_behind(subscriber);
  announce_presence(realm_, subscription, subscriber, "leave");
  announce(realm_, "wamp.subscription.on_unsubscribe", subscriber, subscription);
  if (!subscription.subscribers.empty() || subscription.is_pinned) return;
  announce(realm_, "wamp.subscription.on_delete", subscriber, subscription);
  directory_.remove(subscription);
}

}  // namespace weir::wamp
