#include "broker/cluster_router/event_feed.hpp"

#include "broker/cluster/packing.hpp"
#include "broker/log/log.hpp"
#include "wamp/cluster/letter.hpp"

namespace weir::broker::cluster {
namespace {

constexpr std::uint64_t feed_version = 1;
constexpr std::size_t most_waiting_feed_bytes = 64 << 20;
constexpr std::chrono::seconds exposure(10);

}  // namespace

void EventFeed::on_message(std::string_view message) {
  if (waiting_.empty() && hand_on(message)) return;
  // The next message shows the hole that this leaves.
  if (waiting_bytes_ > most_waiting_feed_bytes) return;
  waiting_bytes_ += message.size();
  waiting_.emplace_back(message);
}

void EventFeed::on_beat() {
  if (std::exchange(is_cut_off_, false)) exposed_until_ = clock_.now() + exposure;
  if (!is_reading_) work_off();
}

void EventFeed::work_off() {
  while (!waiting_.empty() && hand_on(waiting_.front())) {
    waiting_bytes_ -= waiting_.front().size();
    waiting_.pop_front();
  }
}

bool EventFeed::hand_on(std::string_view message) try {
  if (unpack_number(message, 1) != feed_version) throw wamp::DecodeError("it has another version");
  const std::uint64_t previous = unpack_number(message, 8);
  const std::uint64_t head = unpack_number(message, 8);
  const std::uint64_t lost_upto = unpack_number(message, 8);
  const std::uint64_t token = unpack_number(message, 8);
  id_key_ = unpack_id_key(message);
  const bool is_exposed = is_cut_off_ || clock_.now() < exposed_until_;
  if (std::exchange(lost_upto_, lost_upto) < lost_upto && head_ != 0 && is_exposed) {
    give_up_until(lost_upto);
  }
  if (head_ != 0 && previous > head_) {
    is_reading_ = true;
    read_({head_, previous}, [this](wamp::Page page) { on_page(std::move(page)); });
    return false;
  }
  const wamp::PublicationIds ids(id_key_);
  reader_->on_head(ids, head_);
  while (!message.empty()) {
    const std::uint64_t sequence = unpack_number(message, 8);
    const bool is_retained = unpack_number(message, 1) != 0;
    wamp::Event event = wamp::LetterReader(unpack_sized(message)).event();
    event.sequence = sequence;
    reader_->on_event(std::move(event), is_retained);
  }
  head_ = head;
  reader_->on_head(ids, head_);
  if (token != 0) on_mark_(token);
  return true;
} catch (const wamp::DecodeError& error) {
  log_warning(std::string("a batch of durable events cannot be read: ") + error.what());
  reader_->on_loss();
  return true;
}

void EventFeed::on_page(wamp::Page page) {
  is_reading_ = false;
  if (page.is_unavailable) return;
  if (!page.failure.empty() || page.lost_upto > head_) {
    give_up_until(page.failure.empty() ? page.lost_upto : page.covered.upto);
    return work_off();
  }
  for (wamp::Event& event : page.events) reader_->on_event(std::move(event), false);
  head_ = page.covered.upto;
  work_off();
}

void EventFeed::give_up_until(std::uint64_t sequence) {
  head_ = std::max(head_, sequence);
  reader_->on_loss();
}

}  // namespace weir::broker::cluster
