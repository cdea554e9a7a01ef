#include "wamp/post_office.hpp"

#include <algorithm>

#include "wamp/footprint.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t full_box_bytes = 8 << 20;
constexpr std::size_t buried_box_bytes = 4 * full_box_bytes;
// A peer reports congestion only after it has written. Without a probe, a burst from many senders
// could pass a reader's whole limit before the router heard of it.
constexpr std::size_t probe_after_bytes = 1 << 20;

}  // namespace

std::size_t PostOffice::add_lane(std::function<void()> wake) {
  boxes_.push_back({.wake = std::move(wake)});
  return boxes_.size() - 1;
}

void PostOffice::remove_lane(std::size_t lane) { boxes_[lane].wake = nullptr; }

void PostOffice::send(Session& session, Message&& message, Mail::Kind kind) {
  if (session.proxy != nullptr) return session.proxy->accept(std::move(message));
  add_mail(session, kind, boxes_[session.lane].bag.messages.emplace_back(std::move(message)));
}

void PostOffice::send(Session& session, Type type, Id request, Id id, Payload&& payload) {
  if (session.proxy != nullptr) {
    return send(session,
                {.type = type, .request = request, .id = id, .payload = std::move(payload)});
  }
  Message& message = boxes_[session.lane].bag.messages.emplace_back();
  message.type = type;
  message.request = request;
  message.id = id;
  message.payload = std::move(payload);
  add_mail(session, Mail::Kind::message, message);
}

void PostOffice::add_mail(Session& session, Mail::Kind kind, const Message& message) {
  const std::size_t bytes = footprint_of(message);
  Mail& mail = boxes_[session.lane].bag.mails.emplace_back();
  mail.kind = kind;
  mail.session = &session;
  charge(session.lane, bytes);
  if (session.is_probed) return;
  session.unprobed_bytes += static_cast<std::uint32_t>(bytes);
  if (session.unprobed_bytes < probe_after_bytes) return;
  session.unprobed_bytes = 0;
  session.is_probed = session.is_congested = true;
  send(session, {.kind = Mail::Kind::probe});
}

void PostOffice::send(Session& session, Mail&& mail) {
  if (session.lane == Session::no_lane) return;
  mail.session = &session;
  // One SUBSCRIBE may bring all that the realm retains. The payloads are kept there anyway.
  if (mail.kind == Mail::Kind::retained) charge(session.lane, sizeof(Event));
  boxes_[session.lane].bag.mails.push_back(std::move(mail));
}

void PostOffice::send_event(std::size_t lane, Id subscription, bool names_topic,
                            const std::shared_ptr<const Event>& event) {
  boxes_[lane].bag.mails.push_back({.kind = Mail::Kind::event,
                                    .names_topic = names_topic,
                                    .subscription = subscription,
                                    .attachment = event});
  charge(lane, event->size_bytes());
}

void PostOffice::hold(Session& session) {
  if (session.holds++ != 0) return;
  if (session.proxy != nullptr) session.proxy->on_hold(true);
  send(session, {.kind = Mail::Kind::hold});
}

void PostOffice::release(Session& session) {
  if (--session.holds != 0) return;
  if (session.proxy != nullptr) session.proxy->on_hold(false);
  send(session, {.kind = Mail::Kind::release});
}

void PostOffice::charge(std::size_t lane, std::size_t bytes) {
  Box& box = boxes_[lane];
  box.bytes += bytes;
  if (box.bytes < full_box_bytes || sender_ == nullptr || sender_->is_held_for_mail) return;
  sender_->is_held_for_mail = true;
  box.held.push_back(sender_);
  hold(*sender_);
}

void PostOffice::forget(Session& session) {
  if (session.is_held_for_mail) {
    for (Box& box : boxes_) std::erase(box.held, &session);
  }
  send(session, {.kind = Mail::Kind::forget});
}

bool PostOffice::is_buried() const {
  return std::ranges::any_of(boxes_, [](const Box& box) { return box.bytes >= buried_box_bytes; });
}

void PostOffice::collect(std::size_t lane, Mailbag& bag) {
  Box& own = boxes_[lane];
  for (Session* session : own.held) {
    session->is_held_for_mail = false;
    release(*session);
  }
  own.held.clear();
  std::swap(own.bag, bag);
  own.bytes = 0;
  own.is_awake = false;
  for (std::size_t other = 0; other < boxes_.size(); ++other) {
    if (!boxes_[other].bag.mails.empty()) wake(other);
  }
}

void PostOffice::wake(std::size_t lane) {
  Box& box = boxes_[lane];
  if (box.wake && !std::exchange(box.is_awake, true)) box.wake();
}

}  // namespace weir::wamp
