// The broker role: subscriptions, and the routing of events to the lanes that have subscribers.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "wamp/auth/clearance.hpp"
#include "wamp/directory.hpp"
#include "wamp/history/history.hpp"
#include "wamp/history/replays.hpp"
#include "wamp/pubsub/blocking.hpp"
#include "wamp/pubsub/idempotency.hpp"
#include "wamp/pubsub/publication.hpp"
#include "wamp/pubsub/retained.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

// All subscribers of a topic or pattern share one, so the bytes of their events are the same.
struct Subscription : Listing {
  absl::flat_hash_set<Session*> subscribers;
  std::vector<std::uint32_t> subscribers_by_lane;
  // Stays without subscribers, so that its history can be asked for by its id.
  bool is_pinned = false;
};

class Topics {
 public:
  explicit Topics(Realm& realm);

  void configure(const RealmSettings& settings);
  // Before the first event.
  void attach(std::unique_ptr<Archive> archive, Recovery recovery);

  // These throw Refusal or Violation.
  void publish(Session& publisher, Message& message, const Clearance& clearance);
  void subscribe(Session& subscriber, const Message& message, const Clearance& clearance);
  void unsubscribe(Session& subscriber, const Message& message);

  // Returns the publication id. Throws Refusal if it is acknowledged and cannot be retained.
  Id publish(Publication&& publication, Archive::Done on_stored = {});
  // A subscriber that cannot be told is dismissed, since it would miss events in silence.
  void revoke(Subscription& subscription, Session& subscriber, std::string_view reason);
  void leave(Session& session);

  const Directory<Subscription>& directory() const { return directory_; }
  std::vector<Id> subscriptions_of(Session& session) const;
  History& history() { return history_; }
  Replays& replays() { return replays_; }
  Blocking& blocking() { return blocking_; }
  Retained& retained() { return retained_; }

 private:
  bool retain(const std::shared_ptr<const Event>& event, bool is_acknowledged);
  void add_subscriber(Subscription& subscription, Session& subscriber);
  void remove_subscriber(Subscription& subscription, Session& subscriber);

  Realm& realm_;
  Directory<Subscription> directory_;
  absl::flat_hash_map<Session*, absl::flat_hash_set<Subscription*>> by_session_;
  History history_;
  Replays replays_;
  Blocking blocking_;
  IdempotencyKeys keys_;
  Retained retained_;
};

}  // namespace weir::wamp
