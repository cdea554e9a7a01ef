#include "wamp/lane.hpp"

#include "flow/counters.hpp"
#include "wamp/auth/gate.hpp"
#include "wamp/backlog.hpp"
#include "wamp/peer.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"
#include "wamp/session.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t singles_between_tries = 16384;

// Keeps the room that ordinary batches need, and gives back what a burst took.
template <class Item>
void clear(std::vector<Item>& items) {
  constexpr std::size_t kept_items = 16384;
  items.clear();
  if (items.capacity() > kept_items) items.shrink_to_fit();
}

}  // namespace

Lane::Lane(Router& router, flow::Clock& clock, std::function<void()> schedule,
           std::function<void()> wake, std::function<void(bool)> on_crowd)
    : router_(router),
      schedule_(std::move(schedule)),
      on_crowd_(std::move(on_crowd)),
      timer_(clock, [this] { flush(); }) {
  const std::lock_guard lock(router_.mutex_);
  index_ = router_.post().add_lane(std::move(wake));
}

Lane::~Lane() {
  with_router([&](Router& router) { router.post().remove_lane(index_); });
}

void Lane::enqueue(Request::Kind kind, Session* session, Message&& message) {
  if (message.type == Type::publish) flow::count(flow::Count::events_submitted);
  if (message.type == Type::publish && kind == Request::Kind::message && message.details.empty() &&
      add_to_series(session, message.uri, message.payload.view())) {
    return;
  }
  requests_.emplace_back(kind, session, std::move(message));
  schedule();
}

void Lane::enqueue(Session* session, const PlainMessage& message) {
  if (message.type == Type::publish) {
    flow::count(flow::Count::events_submitted);
    if (add_to_series(session, message.uri, message.payload)) return;
  }
  requests_.emplace_back(session, message);
  schedule();
}

bool Lane::add_to_series(Session* session, std::string_view topic, const PayloadView& payload) {
  if (requests_.empty() || !Series::is_fit(payload)) return false;
  Request& last = requests_.back();
  if (last.session != session || last.message.type != Type::publish || last.message.uri != topic) {
    return false;
  }
  return (last.series && last.series->add(payload)) || begin_series(payload);
}

// It follows an event of its own, by which the router judges the rest.
bool Lane::begin_series(const PayloadView& payload) {
  const Request& last = requests_.back();
  if (!is_worth_packing(last)) return false;
  auto series = std::make_unique<Series>(payload.format, last.message.uri.size());
  if (!series->add(payload)) return false;
  Message publish{.type = Type::publish, .request = last.message.request, .uri = last.message.uri};
  Session* const session = last.session;
  requests_.emplace_back(Request::Kind::message, session, std::move(publish)).series =
      std::move(series);
  return true;
}

// Only a guess, which spares a copy where the router would take the events one by one.
bool Lane::is_worth_packing(const Request& first) {
  const Identity* identity = first.session->peer->identity();
  if (identity != nullptr && identity->permissions && !identity->permissions->role().is_steady()) {
    return false;
  }
  if (singles_left_ == 0 || first.message.uri != single_topic_) return true;
  --singles_left_;
  return false;
}

void Lane::schedule() {
  if (!is_flushing_ && !std::exchange(is_scheduled_, true)) schedule_();
}

void Lane::with_router(const std::function<void(Router&)>& task) {
  flush();
  {
    const std::lock_guard lock(router_.mutex_);
    task(router_);
  }
  flush();
}

void Lane::flush() {
  is_scheduled_ = false;
  // A flush from inside this one must not be lost, if it was for another lane's mail.
  must_repeat_ = true;
  if (std::exchange(is_flushing_, true)) return;
  while (std::exchange(must_repeat_, false) || !requests_.empty() || !backlogged_.empty()) {
    exchange();
    clear(requests_);
    Message* next_message = mailbag_.messages.data();
    for (std::span<Mail> rest = mailbag_.mails; !rest.empty();) {
      const bool is_event = rest.front().kind == Mail::Kind::event;
      if (!is_event) hand_out(rest.front(), next_message);
      rest = rest.subspan(is_event ? fan_out(rest) : 1);
    }
    clear(mailbag_.mails);
    clear(mailbag_.messages);
    if (!backlogged_.empty()) drain_backlogs();
  }
  is_flushing_ = false;
}

void Lane::exchange() {
  const std::lock_guard lock(router_.mutex_);
  router_.clock().advance_to(timer_.clock().now());
  router_.clock().set_wall(timer_.clock().wall());
  router_.run_deferred();
  for (Request& request : requests_) {
    decide(request);
    router_.run_deferred();
  }
  backlog_limit_bytes_ = router_.limits().backlog_bytes;
  PostOffice& post = router_.post();
  for (Session* sender : post.held_for(index_)) router_.sessions().on_collected(*sender);
  post.collect(index_, mailbag_);
  // Those senders go on once this mail is out of the way.
  if (!router_.deferred_.empty()) post.wake(index_);
  if (const auto due = router_.clock().next_due()) {
    timer_.start_at(*due);
  } else {
    timer_.cancel();
  }
}

void Lane::decide(Request& request) {
  Session& session = *request.session;
  Sessions& sessions = router_.sessions();
  switch (request.kind) {
    case Request::Kind::open: return sessions.open(session);
    case Request::Kind::message:
      return request.series ? decide_series(request) : sessions.receive(session, request.message);
    case Request::Kind::leave: return sessions.close(session);
    case Request::Kind::replay:
      if (session.realm != nullptr) session.realm->topics().replays().step(session);
      return;
    case Request::Kind::screen:
      if (session.realm == nullptr) return;
      return session.realm->gate().screen(
          session, {static_cast<Action>(request.message.id), request.message.uri});
    case Request::Kind::overflowed:
      if (session.realm == nullptr) return;
      return sessions.dismiss(session, errors::slow_reader, "too many events were waiting");
    case Request::Kind::congested: session.is_reported_congested = true; break;
    case Request::Kind::cleared: session.is_reported_congested = false; break;
    case Request::Kind::probed: session.is_probed = false; break;
  }
  Sessions::update_congestion(session);
}

void Lane::decide_series(Request& request) {
  Session& session = *request.session;
  if (router_.sessions().receive(session, request.message, std::move(request.series))) return;
  if (session.realm == nullptr || session.realm->topics().takes_series(request.message.uri)) return;
  single_topic_ = std::move(request.message.uri);
  singles_left_ = singles_between_tries;
}

void Lane::hand_out(Mail& mail, Message*& next_message) {
  Message* message = nullptr;
  switch (mail.kind) {
    case Mail::Kind::listen: audiences_[mail.subscription].insert(mail.session); return;
    case Mail::Kind::unlisten: return stop_listening(mail);
    case Mail::Kind::forget:
      backlogged_.erase(mail.session);
      delete mail.session;
      return;
    case Mail::Kind::message:
    case Mail::Kind::message_after_events: message = next_message++; break;
    default: break;
  }
  Peer* peer = mail.session->peer;
  if (peer != nullptr && !peer->is_dismissed_) hand_to(*peer, mail, message);
}

void Lane::hand_to(Peer& peer, const Mail& mail, Message* message) {
  switch (mail.kind) {
    case Mail::Kind::message: return peer.on_message(*message);
    case Mail::Kind::message_after_events:
      return peer.is_backlogged_ ? add_to_backlog(peer, mail, message) : peer.on_message(*message);
    case Mail::Kind::left:
      if (peer.backlog_) backlog_of(peer).drop(0);
      return;
    case Mail::Kind::hold:
    case Mail::Kind::release: return peer.on_hold(mail.kind == Mail::Kind::hold);
    case Mail::Kind::probe: return enqueue(Request::Kind::probed, mail.session);
    case Mail::Kind::dismissed: peer.is_dismissed_ = true; return peer.backlog_.reset();
    case Mail::Kind::identity:
      peer.identity_ = std::static_pointer_cast<const Identity>(mail.attachment);
      if (!peer.backlog_) return;
      backlog_of(peer).clear_verdicts();
      peer.backlog_->awaits_verdict = false;
      return;
    default: return add_to_backlog(peer, mail, message);
  }
}

}  // namespace weir::wamp
