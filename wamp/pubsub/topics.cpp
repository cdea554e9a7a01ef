#include "wamp/pubsub/topics.hpp"

#include "wamp/meta/directory_meta.hpp"
#include "wamp/options.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

Topics::Topics(Realm& realm)
    : realm_(realm),
      ids_(PublicationIds::random_key(realm.router().random())),
      retained_(realm.router().limits()) {}

void Topics::publish(Session& publisher, Message& message) {
  Publication publication = Publication::read(publisher, message, realm_.router().limits());
  const bool is_acknowledged = publication.is_acknowledged;
  const Id id = publish(std::move(publication));
  if (is_acknowledged) {
    realm_.send(publisher, {.type = Type::published, .request = message.request, .id = id});
  }
}

Id Topics::publish(Publication&& publication) {
  publication.event.publication = ids_.id_of(++last_sequence_);
  const auto event = std::make_shared<const Event>(std::move(publication.event));
  if (publication.is_retained) {
    try {
      retained_.keep(event);
    } catch (const Refusal& refusal) {
      // A publisher that cannot be told still has its event delivered.
      if (publication.is_acknowledged) throw;
      realm_.router().options().warn(std::string("an event was not retained: ") + refusal.what());
    }
  }
  PostOffice& post = realm_.router().post();
  directory_.for_each_match(event->topic, [&](const Subscription& subscription) {
    for (std::size_t lane = 0; lane < subscription.subscribers_by_lane.size(); ++lane) {
      if (subscription.subscribers_by_lane[lane] == 0) continue;
      post.send_event(lane, subscription.id, subscription.match != Match::exact, event);
    }
  });
  return event->publication;
}

void Topics::subscribe(Session& subscriber, const Message& message) {
  Router& router = realm_.router();
  const Options options(message);
  const Match match = options.match();
  const bool wants_retained = options.flag("get_retained");
  check_uri(message.uri, match, router.limits().uri_bytes);

  Subscription* subscription = directory_.find(message.uri, match);
  const bool is_new = subscription == nullptr;
  const bool is_repeat = !is_new && subscription->subscribers.contains(&subscriber);
  const std::size_t limit = router.limits().subscriptions_per_session;
  if (!is_repeat && by_session_[&subscriber].size() >= limit) {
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
  if (is_new) announce_create(realm_, subscriber, *subscription);
  announce(realm_, "wamp.subscription.on_subscribe", subscriber, *subscription);
  add_subscriber(*subscription, subscriber);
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
  if (!subscriber.features.subscriber_takes_revocation) {
    return realm_.router().sessions().dismiss(
        subscriber, reason, "the subscription to " + quoted(subscription.uri) + " was revoked");
  }
  Dict details{{"subscription", subscription.id}, {"reason", reason}};
  remove_subscriber(subscription, subscriber);
  realm_.send(subscriber, {.type = Type::unsubscribed, .details = std::move(details)});
}

void Topics::leave(Session& session) {
  const auto entry = by_session_.extract(&session);
  if (!entry) return;
  for (Subscription* subscription : entry.mapped()) remove_subscriber(*subscription, session);
}

void Topics::add_subscriber(Subscription& subscription, Session& subscriber) {
  PostOffice& post = realm_.router().post();
  subscription.subscribers.insert(&subscriber);
  subscription.subscribers_by_lane.resize(post.lane_count());
  ++subscription.subscribers_by_lane[subscriber.lane];
  by_session_[&subscriber].insert(&subscription);
  post.send(subscriber, {.kind = Mail::Kind::listen, .subscription = subscription.id});
}

void Topics::remove_subscriber(Subscription& subscription, Session& subscriber) {
  subscription.subscribers.erase(&subscriber);
  --subscription.subscribers_by_lane[subscriber.lane];
  if (const auto found = by_session_.find(&subscriber); found != by_session_.end()) {
    found->second.erase(&subscription);
  }
  realm_.router().post().send(subscriber,
                              {.kind = Mail::Kind::unlisten, .subscription = subscription.id});
  announce(realm_, "wamp.subscription.on_unsubscribe", subscriber, subscription);
  if (!subscription.subscribers.empty()) return;
  announce(realm_, "wamp.subscription.on_delete", subscriber, subscription);
  directory_.remove(subscription);
}

}  // namespace weir::wamp
