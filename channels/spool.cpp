#include "channels/spool.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace weir::channels {
namespace {

constexpr std::size_t window_messages = 1024;
constexpr std::size_t window_bytes = 256 << 10;
// What a stored message costs beside its body, so that empty ones fill a channel too.
constexpr std::size_t stored_overhead_bytes = 100;
constexpr flow::Duration shortest_pause = std::chrono::milliseconds(50);
// How long the messages of a channel without a reader stay in memory, and a failed read rests.
constexpr flow::Duration long_pause = std::chrono::seconds(5);

}  // namespace

Spool::Spool(Store& store, Channel& channel, Journal::Terms terms)
    : store_(store), channel_(channel), terms_(terms), timer_(store.clock(), [this] { tend(); }) {}

void Spool::send(Store& store, const std::vector<Channel*>& channels, const Body& body,
                 const Policy* policy, std::optional<flow::Duration> expiry,
                 std::function<void()> on_stored) {
  const MessageId id = store.next_id();
  const bool is_given = expiry || (policy != nullptr && policy->expiry);
  std::vector<Journal::Target> targets;
  std::vector<std::pair<Spool*, flow::WallTime>> spools;
  for (Channel* channel : channels) {
    Spool& spool = *channel->spool;
    const flow::WallTime end =
        store.clock().wall() + (is_given ? store.lifetime(policy, expiry) : spool.terms_.age);
    ++spool.pins_;
    ++spool.writing_.messages;
    spool.writing_.bytes += body.bytes.size();
    targets.push_back({channel->name, end});
    spools.emplace_back(&spool, end);
  }
  store.journal().append(
      id, body, std::move(targets),
      [id, body, spools = std::move(spools), on_stored = std::move(on_stored)](bool is_stored) {
        for (const auto& [spool, end] : spools) spool->on_written({id, body, end}, is_stored);
        if (is_stored && on_stored) on_stored();
      });
}

void Spool::restore(const Journal::Backlog& backlog) {
  newest_ = backlog.newest;
  first_end_ = backlog.first_end;
  add_unloaded(backlog.messages, backlog.bytes);
  plan();
}

Admission Spool::admits(std::size_t bytes, std::optional<std::size_t> capacity) const {
  const std::size_t messages = channel_.copies.size() + unloaded_.messages + writing_.messages;
  std::size_t most = capacity.value_or(std::numeric_limits<std::size_t>::max());
  std::size_t most_bytes = terms_.bytes;
  if (const Policy* policy = channel_.policy) {
    most = std::min(most, policy->capacity.value_or(most));
    most_bytes = policy->capacity_bytes.value_or(most_bytes);
  }
  if (messages >= most) return Admission::channel_full;
  bytes +=
      channel_.bytes + unloaded_.bytes + writing_.bytes + (messages + 1) * stored_overhead_bytes;
  if (bytes > most_bytes) return Admission::channel_bytes_full;
  return store_.journal().is_behind() ? Admission::disk_behind : Admission::accepted;
}

void Spool::refill() {
  if (is_fetching_ || !is_wanted()) return;
  if (has_memory() && !has_failed_) return fetch(window_messages);
  plan();
}

void Spool::flush() {
  // With those that are being written.
  loaded_upto_ = store_.next_id();
  if (newest_ > 0 || writing_.messages > 0) store_.journal().erase(channel_.name, 0, loaded_upto_);
  remove_unloaded(unloaded_.messages, unloaded_.bytes);
  unlink();
}

bool Spool::is_wanted() const {
  const Line<Copy>& waiting =
      channel_.inbox != nullptr ? channel_.inbox->waiting : channel_.waiting;
  return has_unloaded() && channel_.has_reader() && waiting.empty();
}

// Readers may hold any number of messages without settling them.
bool Spool::has_memory() const {
  const Limits& limits = store_.settings().limits;
  return channel_.bytes < limits.channel_bytes && store_.stats().stored_bytes < limits.realm_bytes;
}

void Spool::on_written(const Journal::Entry& entry, bool is_stored) {
  --writing_.messages;
  writing_.bytes -= entry.body.bytes.size();
  ++(is_stored ? store_.stats().accepted : store_.stats().refused);
  if (is_stored && entry.id > loaded_upto_) {
    const bool is_next = !has_unloaded();
    newest_ = entry.id;
    if (is_next && channel_.has_reader() && channel_.copies.size() < window_messages &&
        channel_.bytes < window_bytes && has_memory()) {
      loaded_upto_ = entry.id;
      load(entry);
    } else {
      if (is_next) first_end_ = entry.end;
      add_unloaded(1, entry.body.bytes.size());
    }
  }
  unpin();
}

void Spool::fetch(std::size_t messages) {
  is_fetching_ = true;
  ++pins_;
  store_.journal().fetch(
      {channel_.name, loaded_upto_, newest_, messages, window_bytes, store_.clock().wall()},
      [this](const Journal::Fetched& fetched) { on_fetched(fetched); });
}

void Spool::on_fetched(const Journal::Fetched& fetched) {
  is_fetching_ = false;
  has_failed_ = fetched.has_failed;
  // A flush may have come between.
  if (!has_failed_ && fetched.reached >= loaded_upto_) {
    for (const auto& [id, bytes] : fetched.expired) {
      store_.journal().erase(channel_.name, id, id);
      remove_unloaded(1, bytes);
      ++store_.stats().expired;
    }
    for (const Journal::Entry& entry : fetched.messages) {
      remove_unloaded(1, entry.body.bytes.size());
      load(entry);
    }
    loaded_upto_ = fetched.reached;
    first_end_ = fetched.next_end;
  }
  // To the back of its inbox's line, or out of it.
  unlink();
  if (has_unloaded()) {
    add_unloaded(0, 0);
  } else {
    remove_unloaded(unloaded_.messages, unloaded_.bytes);
  }
  unpin();
}

void Spool::load(const Journal::Entry& entry) {
  const auto message =
      std::make_shared<Message>(store_, entry.body, entry.end - store_.clock().wall());
  message->stored_id = entry.id;
  // In an inbox, ids must rise across all its channels, durable or not.
  if (channel_.inbox == nullptr) message->id = entry.id;
  store_.append(channel_, message);
  message->copies.back().tries = entry.tries;
}

void Spool::unload() {
  const auto is_held = [](const auto& entry) { return entry.second.is_held; };
  if (channel_.copies.empty() || std::ranges::any_of(channel_.copies, is_held)) return;
  const Message& first = *channel_.copies.begin()->second.message;
  loaded_upto_ = first.stored_id - 1;
  first_end_ = store_.clock().wall() + (first.end - store_.clock().now());
  add_unloaded(channel_.copies.size(), channel_.bytes);
  while (!channel_.copies.empty()) store_.forget(channel_.copies.begin()->second);
}

void Spool::add_unloaded(std::size_t messages, std::size_t bytes) {
  unloaded_.messages += messages;
  unloaded_.bytes += bytes;
  store_.stats().messages += messages;
  if (channel_.inbox != nullptr && !is_linked()) channel_.inbox->spools.push_back(*this);
}

// A message whose erasing has failed may be met a second time.
void Spool::remove_unloaded(std::size_t messages, std::size_t bytes) {
  messages = std::min(messages, unloaded_.messages);
  unloaded_.messages -= messages;
  unloaded_.bytes -= std::min(bytes, unloaded_.bytes);
  store_.stats().messages -= messages;
}

void Spool::tend() {
  if (is_fetching_) return;
  has_failed_ = false;
  if (!channel_.has_reader()) unload();
  refill();
  if (!is_fetching_ && has_unloaded() && first_end_ <= store_.clock().wall()) fetch(0);
  plan();
}

void Spool::plan() {
  if (is_fetching_ || (channel_.copies.empty() && !has_unloaded())) return;
  flow::Duration pause = long_pause;
  if (has_unloaded() && !has_failed_) {
    pause = is_wanted() ? shortest_pause : first_end_ - store_.clock().wall();
    if (!channel_.copies.empty()) pause = std::min(pause, long_pause);
  }
  const flow::Time due = store_.clock().now() + std::max(pause, shortest_pause);
  if (timer_.is_running() && due_ <= due) return;
  due_ = due;
  timer_.start_at(due);
}

void Spool::unpin() {
  // An inbox's reader refills its channels in turn.
  store_.wake(channel_);
  if (channel_.inbox == nullptr) refill();
  plan();
  --pins_;
  store_.release(channel_);
}

}  // namespace weir::channels
