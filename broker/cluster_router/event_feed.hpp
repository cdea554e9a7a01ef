// The durable events that Redis sends this node, handed on in order and without a hole: what the
// subscriber connection missed is read from the streams first.
#pragma once

#include <deque>
#include <functional>
#include <string>

#include "wamp/cluster/backend.hpp"

namespace weir::broker::cluster {

class EventFeed {
 public:
  using Read = std::function<void(wamp::Span span, std::function<void(wamp::Page)> done)>;

  // `on_mark` hears the token of each mark, once all before it has been handed on.
  EventFeed(flow::Clock& clock, const wamp::PublicationIds::Key& id_key, Read read,
            std::function<void(std::uint64_t token)> on_mark)
      : clock_(clock), id_key_(id_key), read_(std::move(read)), on_mark_(std::move(on_mark)) {}

  void set_reader(wamp::SharedArchive::Reader& reader) { reader_ = &reader; }
  void on_message(std::string_view message);
  void on_cut_off() { is_cut_off_ = true; }
  // Goes on with a repair that an outage stopped.
  void on_beat();

  // Zero until the first message.
  std::uint64_t head() const { return head_; }
  const wamp::PublicationIds::Key& id_key() const { return id_key_; }

 private:
  // Says whether it is done with the message, or has begun a repair.
  bool hand_on(std::string_view message);
  void work_off();
  void on_page(wamp::Page page);
  void give_up_until(std::uint64_t sequence);

  flow::Clock& clock_;
  wamp::SharedArchive::Reader* reader_ = nullptr;
  wamp::PublicationIds::Key id_key_;
  Read read_;
  std::function<void(std::uint64_t)> on_mark_;
  std::uint64_t head_ = 0;
  // Where Redis last lost writes.
  std::uint64_t lost_upto_ = 0;
  bool is_cut_off_ = false;
  // Until then, a loss that another node reports may be of events that never reached this one.
  flow::Time exposed_until_;
  std::deque<std::string> waiting_;
  std::size_t waiting_bytes_ = 0;
  bool is_reading_ = false;
};

}  // namespace weir::broker::cluster
