// Publishers that wait: for a slow reader of a `block` topic, or for the disk behind a durable one.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <memory>
#include <optional>
#include <string_view>

#include "flow/clock.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Blocking {
 public:
  explicit Blocking(Realm& realm) : realm_(realm) {}

  // If it says yes, it has parked the publisher and will resume it.
  bool must_wait(Session& publisher, std::string_view topic);
  // The session has caught up.
  void release_for(Session& reader);
  // It no longer reads one of its topics. That does not move its deadline.
  void retry_behind(Session& reader);
  void forget(Session& session);

  std::size_t publishers_behind(Session& reader) const;
  // Empty unless it waits here, and null if it waits for the disk.
  std::optional<const Session*> reader_ahead_of(Session& publisher) const;

 private:
  struct Jam {
    absl::flat_hash_set<Session*> publishers;
    std::unique_ptr<flow::Timer> deadline;
  };

  Session* slow_reader_of(std::string_view topic) const;
  // A null reader stands for the archive.
  Jam& wait_for(Session* reader, Session& publisher);
  void release(Session* reader);
  void resume_publishers(Jam& jam);
  void on_deadline(Session* reader);

  Realm& realm_;
  absl::flat_hash_map<Session*, Jam> by_reader_;
  absl::flat_hash_map<Session*, Session*> reader_by_publisher_;
};

}  // namespace weir::wamp
