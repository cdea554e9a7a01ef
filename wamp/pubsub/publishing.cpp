// The part of Topics that takes an event in: into the order, the history and the lanes' mail.
#include "flow/counters.hpp"
#include "wamp/cluster/cluster.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {

void Topics::attach(std::unique_ptr<Archive> archive, Recovery recovery) {
  history_.attach(std::move(archive), recovery);
  for (Event& event : recovery.retained) {
    event.publication = history_.id_of(event.sequence);
    retained_.restore(std::make_shared<const Event>(std::move(event)));
  }
  for (const Recovery::Key& key : recovery.idempotency_keys) {
    keys_.add(key.text, key.publication, key.time);
  }
}

void Topics::join_cluster(std::unique_ptr<Archive> archive) {
  history_.join_cluster(std::move(archive));
  directory_.derive_ids();
}

void Topics::publish(Session& publisher, Message& message, const Clearance& clearance) {
  Publication publication = Publication::read(publisher, message, clearance);
  const bool is_acknowledged = publication.is_acknowledged;
  Archive* archive = history_.archive_of(publication.event.topic);
  if (archive != nullptr) {
    if (auto trouble = archive->trouble()) throw std::move(*trouble);
  }
  flow::count(flow::Count::events_published);
  if (Cluster* cluster = realm_.cluster()) {
    return cluster->publish(std::move(publication), &publisher, message.request);
  }
  const std::string key = publication.idempotency_key;
  const auto earlier = key.empty() ? std::nullopt : keys_.find(key, realm_.router().clock().wall());
  if (earlier) flow::count(flow::Dropped::event_repeated);
  if (!is_acknowledged) return earlier ? void() : publish(std::move(publication));
  const Id id = earlier ? *earlier : history_.id_of(history_.head() + 1);
  if (archive == nullptr) {
    if (!earlier) publish(std::move(publication));
    return realm_.send(publisher, {.type = Type::published, .request = message.request, .id = id});
  }

  const auto answer = [this, id, session = publisher.id(),
                       request = message.request](const Refusal* failure) {
    const auto found = realm_.sessions().find(session);
    if (found == realm_.sessions().end()) return;
    if (failure != nullptr) return realm_.refuse(*found->second, Type::publish, request, *failure);
    realm_.send(*found->second, {.type = Type::published, .request = request, .id = id});
  };
  if (!earlier) return publish(std::move(publication), answer);
  // The first try may still be on its way to the disk, and takes its key along if it fails.
  archive->sync([this, key, id, answer] {
    const Refusal failure(errors::storage_failed, "the first try with this key was not stored");
    answer(keys_.find(key, realm_.router().clock().wall()) == id ? nullptr : &failure);
  });
}

bool Topics::takes_series(std::string_view topic) const {
  std::size_t matches = 0;
  directory_.for_each_match(topic, [&](const Subscription&) { ++matches; });
  return matches <= 1 && history_.archive_of(topic) == nullptr &&
         history_.slow_readers_of(topic) == SlowReaders::close;
}

void Topics::publish(Session& publisher, std::string topic, std::unique_ptr<Series> series) {
  flow::count(flow::Count::events_published, series->count());
  Event fresh{.topic = std::move(topic), .excluded_session = publisher.id()};
  if (Cluster* cluster = realm_.cluster())
    return cluster->publish(std::move(fresh), std::move(series));
  history_.stamp(fresh, std::move(series));
  const auto event = std::make_shared<const Event>(std::move(fresh));
  history_.keep(*event);
  deliver(event);
}

void Topics::publish(Publication&& publication, Archive::Done on_stored) {
  if (Cluster* cluster = realm_.cluster()) return cluster->publish(std::move(publication));
  history_.stamp(publication.event);
  const auto event = std::make_shared<const Event>(std::move(publication.event));
  const bool is_retained = publication.is_retained && retain(event, publication.is_acknowledged);
  const std::string& key = publication.idempotency_key;
  if (!key.empty()) keys_.add(key, event->publication, event->time);

  if (Archive* archive = history_.archive_of(event->topic)) {
    if (!key.empty()) {
      on_stored = [this, key, next = std::move(on_stored)](const Refusal* failure) {
        if (failure != nullptr) keys_.remove(key);
        if (next) next(failure);
      };
    }
    ArchiveEntry entry{.event = event, .idempotency_key = key};
    if (is_retained) entry.retained = retained_.of(event->topic);
    archive->store(std::move(entry), std::move(on_stored));
  } else {
    history_.keep(*event);
  }
  deliver(event);
}

NodeSet Topics::deliver(const std::shared_ptr<const Event>& event, bool is_forwarded) {
  PostOffice& post = realm_.router().post();
  NodeSet nodes = 0;
  directory_.for_each_match(event->topic, [&](Subscription& subscription) {
    if (is_forwarded) subscription.last_forwarded = realm_.router().clock().now();
    nodes |= subscription.nodes;
    for (std::size_t lane = 0; lane < subscription.subscribers_by_lane.size(); ++lane) {
      if (subscription.subscribers_by_lane[lane] == 0) continue;
      post.send_event(lane, subscription.id, subscription.match != Match::exact, event);
    }
  });
  return nodes;
}

bool Topics::retain(const std::shared_ptr<const Event>& event, bool is_acknowledged) {
  try {
    retained_.keep(event);
    return true;
  } catch (const Refusal& refusal) {
    // A publisher that cannot be told still has its event delivered.
    if (is_acknowledged) throw;
    flow::count(flow::Dropped::event_not_retained);
    realm_.router().options().warn(std::string("an event was not retained: ") + refusal.what());
    return false;
  }
}

}  // namespace weir::wamp
