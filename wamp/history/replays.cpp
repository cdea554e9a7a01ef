#include "wamp/history/replays.hpp"

#include <algorithm>

#include "wamp/backlog.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {
namespace {

// An event goes out once for each subscription that matches, so a page alone bounds nothing.
constexpr std::size_t deliveries_per_step = 16384;

}  // namespace

void Replays::begin(Session& subscriber, const Listing& subscription, Id cursor, bool is_allowed) {
  const std::uint64_t head = history_.head();
  const Selector selector{subscription.uri, subscription.match};
  if (!history_.keeps_any_of(selector)) {
    return send_gap(subscriber, subscription.id, head, "weir.gap.not_kept");
  }
  const auto position = history_.sequence_of(cursor);
  if (!position) return send_gap(subscriber, subscription.id, head, "weir.gap.unknown_cursor");
  if (!History::is_recorded(subscription.uri)) {
    return send_gap(subscriber, subscription.id, head, "weir.gap.not_kept");
  }
  if (!history_.keeps_all_of(selector)) {
    send_gap(subscriber, subscription.id, *position, "weir.gap.not_kept");
  }
  if (*position == head) return;
  if (!is_allowed) return send_gap(subscriber, subscription.id, head, "weir.gap.not_allowed");

  std::shared_ptr<Replay>& replay = replays_[&subscriber];
  if (!replay) replay = std::make_shared<Replay>();
  ++replay->version;
  Track& track = replay->tracks.add(subscription.uri, subscription.match, {});
  track.subscription = subscription.id;
  track.span = {*position, head};
  router_.post().send(subscriber, {.kind = Mail::Kind::replay_begin});
}

void Replays::stop(Session& subscriber, const Listing& subscription) {
  const auto found = replays_.find(&subscriber);
  if (found == replays_.end()) return;
  Replay& replay = *found->second;
  Track* track = replay.tracks.find(subscription.uri, subscription.match);
  if (track == nullptr) return;
  replay.tracks.remove(*track);
  if (!replay.tracks.all().empty()) return;
  replays_.erase(found);
  end_step(subscriber);
}

void Replays::step(Session& subscriber) {
  const auto found = replays_.find(&subscriber);
  if (found == replays_.end()) return end_step(subscriber);
  const std::shared_ptr<Replay> replay = found->second;
  if (std::exchange(replay->is_reading, true)) return;
  Query query{.span = {.after = Backlog::replay_done}};
  for (const auto& [id, track] : replay->tracks.all()) {
    const Selector& selector = query.selectors.emplace_back(Selector{track->uri, track->match});
    report_loss(subscriber, *track, history_.lost_upto(selector));
    query.span = {std::min(query.span.after, track->span.after),
                  std::max(query.span.upto, track->span.upto)};
  }
  history_.read(
      query, [&](std::string_view topic) { return replay->tracks.best_match(topic) != nullptr; },
      [this, &subscriber, weak = std::weak_ptr(replay), version = replay->version](Page page) {
        // A replay ends with its session, and tells the lane as it does.
        const auto alive = weak.lock();
        if (!alive) return;
        alive->is_reading = false;
        if (alive->version != version) return step(subscriber);
        send_page(subscriber, *alive, std::move(page));
      });
}

void Replays::send_page(Session& subscriber, Replay& replay, Page page) {
  if (!page.failure.empty()) {
    return router_.sessions().dismiss(subscriber, page.error(), page.failure);
  }
  for (const auto& [id, track] : replay.tracks.all()) {
    if (page.lost_upto != 0 && history_.reaches_archive({track->uri, track->match})) {
      report_loss(subscriber, *track, page.lost_upto);
    }
  }
  std::size_t deliveries = 0;
  for (Event& event : page.events) {
    const std::uint64_t sequence = event.sequence;
    deliveries += send_event(subscriber, replay, std::move(event));
    if (deliveries < deliveries_per_step) continue;
    page.covered.upto = sequence;
    break;
  }

  std::vector<Track*> finished;
  for (const auto& [id, track] : replay.tracks.all()) {
    track->span.after = std::max(track->span.after, page.covered.upto);
    if (track->span.empty()) finished.push_back(track.get());
  }
  for (Track* track : finished) replay.tracks.remove(*track);
  if (replay.tracks.all().empty()) replays_.erase(&subscriber);
  end_step(subscriber);
}

std::size_t Replays::send_event(Session& subscriber, const Replay& replay, Event&& event) {
  if (event.recipients && !event.recipients->admits_user(*subscriber.identity)) return 0;
  const auto shared = std::make_shared<const Event>(std::move(event));
  std::size_t tracks = 0;
  replay.tracks.for_each_match(shared->topic, [&](const Track& track) {
    ++tracks;
    if (!track.span.has(shared->sequence)) return;
    // The session that it was or was not for is gone, and may have been this client's.
    if (shared->recipients && shared->recipients->names_sessions()) {
      return send_gap(subscriber, track.subscription, shared->sequence,
                      "weir.gap.addressed_by_session");
    }
    router_.post().send(subscriber, {.kind = Mail::Kind::replayed,
                                     .names_topic = track.match != Match::exact,
                                     .subscription = track.subscription,
                                     .attachment = shared});
  });
  return tracks;
}

void Replays::report_loss(Session& subscriber, Track& track, std::uint64_t lost_upto) {
  lost_upto = std::min(lost_upto, track.span.upto);
  if (lost_upto <= std::max(track.span.after, track.told_upto)) return;
  track.told_upto = lost_upto;
  send_gap(subscriber, track.subscription, track.span.after, "weir.gap.expired");
}

void Replays::send_gap(Session& subscriber, Id subscription, std::uint64_t sequence,
                       const char* reason) {
  const auto gap = std::make_shared<const Event>(Event{.publication = history_.id_of(sequence),
                                                       .sequence = sequence,
                                                       .details = {{"gap", reason}},
                                                       .is_gap = true});
  router_.post().send(
      subscriber, {.kind = Mail::Kind::replayed, .subscription = subscription, .attachment = gap});
}

void Replays::end_step(Session& subscriber) {
  std::uint64_t reached = Backlog::replay_done;
  if (const auto found = replays_.find(&subscriber); found != replays_.end()) {
    for (const auto& [id, track] : found->second->tracks.all()) {
      reached = std::min(reached, track->span.after);
    }
  }
  router_.post().send(subscriber, {.kind = Mail::Kind::replay_step, .subscription = reached});
}

}  // namespace weir::wamp
