#include "wamp/lane.hpp"

#include "wamp/peer.hpp"
#include "wamp/router.hpp"
#include "wamp/session.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {
namespace {

// Keeps the room that ordinary batches need, and gives back what a burst took.
template <class Item>
void clear(std::vector<Item>& items) {
  constexpr std::size_t kept_items = 16384;
  items.clear();
  if (items.capacity() > kept_items) items.shrink_to_fit();
}

}  // namespace

Lane::Lane(Router& router, flow::Clock& clock, std::function<void()> schedule,
           std::function<void()> wake)
    : router_(router), schedule_(std::move(schedule)), timer_(clock, [this] { flush(); }) {
  const std::lock_guard lock(router_.mutex_);
  index_ = router_.post().add_lane(std::move(wake));
}

Lane::~Lane() {
  with_router([&](Router& router) { router.post().remove_lane(index_); });
}

void Lane::enqueue(Request::Kind kind, Session* session, Message&& message) {
  requests_.push_back({kind, session, std::move(message)});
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
  while (std::exchange(must_repeat_, false) || !requests_.empty()) {
    exchange();
    clear(requests_);
    Message* next_message = mailbag_.messages.data();
    for (Mail& mail : mailbag_.mails) hand_out(mail, next_message);
    clear(mailbag_.mails);
    clear(mailbag_.messages);
  }
  is_flushing_ = false;
}

void Lane::exchange() {
  const std::lock_guard lock(router_.mutex_);
  router_.clock().advance_to(timer_.clock().now());
  router_.clock().set_wall(timer_.clock().wall());
  for (Request& request : requests_) decide(request);
  router_.post().collect(index_, mailbag_);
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
    case Request::Kind::message: return sessions.receive(session, request.message);
    case Request::Kind::leave: return sessions.close(session);
    case Request::Kind::congested: session.is_reported_congested = true; break;
    case Request::Kind::cleared: session.is_reported_congested = false; break;
    case Request::Kind::probed: session.is_probed = false; break;
  }
  Sessions::update_congestion(session);
}

void Lane::hand_out(Mail& mail, Message*& next_message) {
  Peer* peer = mail.session != nullptr ? mail.session->peer : nullptr;
  switch (mail.kind) {
    case Mail::Kind::message:
      if (peer != nullptr && !peer->is_dismissed_) peer->on_message(*next_message);
      ++next_message;
      break;
    case Mail::Kind::identity:
      if (peer == nullptr) break;
      peer->identity_ = std::static_pointer_cast<const Identity>(std::move(mail.attachment));
      break;
    case Mail::Kind::dismissed:
      if (peer != nullptr) peer->is_dismissed_ = true;
      break;
    case Mail::Kind::event:
    case Mail::Kind::retained: fan_out(mail); break;
    case Mail::Kind::listen: audiences_[mail.subscription].insert(mail.session); break;
    case Mail::Kind::unlisten: stop_listening(mail); break;
    case Mail::Kind::hold:
    case Mail::Kind::release:
      if (peer != nullptr) peer->on_hold(mail.kind == Mail::Kind::hold);
      break;
    case Mail::Kind::probe:
      if (peer != nullptr) enqueue(Request::Kind::probed, mail.session);
      break;
    case Mail::Kind::forget: delete mail.session; break;
  }
}

void Lane::fan_out(const Mail& mail) {
  const auto& event = *static_cast<const Event*>(mail.attachment.get());
  const auto deliver = [&](const Session* session) {
    Peer* peer = session->peer;
    if (peer == nullptr || peer->is_dismissed_) return;
    // A retained event was chosen for this session, and is state even to its own publisher.
    if (mail.kind == Mail::Kind::retained || event.is_for(*peer->identity_))
      peer->on_event(delivery_);
  };
  delivery_.begin(event, mail.subscription, mail.names_topic, mail.kind == Mail::Kind::retained);
  if (mail.session != nullptr) {
    deliver(mail.session);
  } else {
    for (const Session* session : audiences_.find(mail.subscription)->second) deliver(session);
  }
  delivery_.end();
}

void Lane::stop_listening(const Mail& mail) {
  const auto found = audiences_.find(mail.subscription);
  auto& audience = found->second;
  audience.erase(mail.session);
  if (audience.empty()) {
    audiences_.erase(found);
  } else if (audience.size() * 8 < audience.capacity()) {
    // Walking a set costs its capacity.
    audience.rehash(0);
  }
}

}  // namespace weir::wamp
