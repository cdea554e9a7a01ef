#include "wamp/pubsub/blocking.hpp"

#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

bool Blocking::must_wait(Session& publisher, std::string_view topic) {
  const History& history = realm_.topics().history();
  if (Archive* archive = history.archive_of(topic); archive != nullptr && archive->is_behind()) {
    if (!by_reader_.contains(nullptr)) archive->sync([this] { release(nullptr); });
    wait_for(nullptr, publisher);
    return true;
  }
  if (history.slow_readers_of(topic) != SlowReaders::block) return false;
  Session* reader = slow_reader_of(topic);
  if (reader == nullptr) return false;
  Jam& jam = wait_for(reader, publisher);
  if (jam.deadline) return true;
  Router& router = realm_.router();
  jam.deadline =
      std::make_unique<flow::Timer>(router.clock(), [this, reader] { on_deadline(reader); });
  jam.deadline->start(router.limits().block_timeout);
  return true;
}

Session* Blocking::slow_reader_of(std::string_view topic) const {
  Session* slow = nullptr;
  realm_.topics().directory().for_each_match(topic, [&](const Subscription& subscription) {
    for (Session* reader : subscription.subscribers) {
      if (!reader->is_reported_congested) continue;
      // A pattern gives no hold over a topic that the role may not have.
      const Permissions* permissions = reader->identity->permissions.get();
      const auto verdict = permissions != nullptr && subscription.match != Match::exact
                               ? permissions->decide(Action::subscribe, topic)
                               : std::nullopt;
      if (!verdict || verdict->is_allowed) slow = reader;
    }
  });
  return slow;
}

Blocking::Jam& Blocking::wait_for(Session* reader, Session& publisher) {
  if (const auto earlier = reader_by_publisher_.extract(&publisher)) {
    by_reader_[earlier.mapped()].publishers.erase(&publisher);
  }
  realm_.router().sessions().park(publisher);
  reader_by_publisher_[&publisher] = reader;
  Jam& jam = by_reader_[reader];
  jam.publishers.insert(&publisher);
  return jam;
}

void Blocking::release_for(Session& reader) { release(&reader); }

void Blocking::release(Session* reader) {
  if (const auto entry = by_reader_.extract(reader)) resume_publishers(entry.mapped());
}

void Blocking::retry_behind(Session& reader) {
  const auto found = by_reader_.find(&reader);
  if (found != by_reader_.end()) resume_publishers(found->second);
}

void Blocking::on_deadline(Session* reader) {
  if (publishers_behind(*reader) == 0) return release(reader);
  realm_.router().sessions().dismiss(*reader, errors::slow_reader,
                                     "it held up publishers for too long");
}

void Blocking::resume_publishers(Jam& jam) {
  for (Session* publisher : std::exchange(jam.publishers, {})) {
    reader_by_publisher_.erase(publisher);
    realm_.router().sessions().resume(*publisher);
  }
}

std::size_t Blocking::publishers_behind(Session& reader) const {
  const auto found = by_reader_.find(&reader);
  return found == by_reader_.end() ? 0 : found->second.publishers.size();
}

std::optional<const Session*> Blocking::reader_ahead_of(Session& publisher) const {
  const auto found = reader_by_publisher_.find(&publisher);
  if (found == reader_by_publisher_.end()) return std::nullopt;
  return found->second;
}

void Blocking::forget(Session& session) {
  release(&session);
  if (const auto entry = reader_by_publisher_.extract(&session)) {
    by_reader_[entry.mapped()].publishers.erase(&session);
  }
}

}  // namespace weir::wamp
