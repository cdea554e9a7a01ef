// The broker role: subscriptions, and the routing of events to the lanes that have subscribers.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "wamp/directory.hpp"
#include "wamp/pubsub/publication.hpp"
#include "wamp/pubsub/publication_ids.hpp"
#include "wamp/pubsub/retained.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

// All subscribers of a topic or pattern share one, so the bytes of their events are the same.
struct Subscription : Listing {
  absl::flat_hash_set<Session*> subscribers;
  std::vector<std::uint32_t> subscribers_by_lane;
};

class Topics {
 public:
  explicit Topics(Realm& realm);

  // These throw Refusal or Violation.
  void publish(Session& publisher, Message& message);
  void subscribe(Session& subscriber, const Message& message);
  void unsubscribe(Session& subscriber, const Message& message);

  // Returns the publication id. Throws Refusal if it is acknowledged and cannot be retained.
  Id publish(Publication&& publication);
  // A subscriber that cannot be told is dismissed, since it would miss events in silence.
  void revoke(Subscription& subscription, Session& subscriber, std::string_view reason);
  void leave(Session& session);

  const Directory<Subscription>& directory() const { return directory_; }
  Retained& retained() { return retained_; }

 private:
  void add_subscriber(Subscription& subscription, Session& subscriber);
  void remove_subscriber(Subscription& subscription, Session& subscriber);

  Realm& realm_;
  Directory<Subscription> directory_;
  absl::flat_hash_map<Session*, absl::flat_hash_set<Subscription*>> by_session_;
  PublicationIds ids_;
  std::uint64_t last_sequence_ = 0;
  Retained retained_;
};

}  // namespace weir::wamp
