// What the router has decided, waiting in order for each lane to collect it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "wamp/codec/message.hpp"
#include "wamp/event.hpp"

namespace weir::wamp {

struct Session;

struct Mail {
  enum class Kind : std::uint8_t {
    message,               // the next of the bag's messages
    message_after_events,  // the same, but behind the session's backlog
    identity,              // the session's identity from here on
    event,                 // for the subscription's whole audience
    retained,              // an event for one session
    replayed,              // likewise, from history
    gap,                   // likewise, word that live events were missed
    replay_begin,
    replay_step,  // `subscription` is the sequence that it has reached
    allowed,      // an authorizer's verdict on a topic
    denied,
    listen,  // the session joins the subscription's audience
    unlisten,
    hold,
    release,
    left,       // it has said GOODBYE, so what waits behind its events is void
    dismissed,  // no message or event follows the last word
    probe,      // answer once all before it is written
    forget,     // the last mail for a session: free it
  };

  Kind kind;
  bool names_topic = false;
  Session* session = nullptr;
  Id subscription = 0;
  // An Event, an Identity, or the Need that a verdict is about.
  std::shared_ptr<const void> attachment;

  const Event& event() const { return *static_cast<const Event*>(attachment.get()); }
};

struct Mailbag {
  std::vector<Mail> mails;
  std::vector<Message> messages;
};

class PostOffice {
 public:
  // Returns the lane's index.
  std::size_t add_lane(std::function<void()> wake);
  void remove_lane(std::size_t lane);
  std::size_t lane_count() const { return boxes_.size(); }

  void send(Session& session, Message&& message, Mail::Kind kind = Mail::Kind::message);
  // A message without details, which is built where it waits.
  void send(Session& session, Type type, Id request, Id id, Payload&& payload);
  void send(Session& session, Mail&& mail);
  void send_event(std::size_t lane, Id subscription, bool names_topic,
                  const std::shared_ptr<const Event>& event);

  // Counted: the peer stops reading at the first hold, and goes on at the last release.
  void hold(Session& session);
  void release(Session& session);

  // Brackets the handling of one message. A sender that adds to a box that is too full is held
  // until that box is collected, so a fast loop cannot bury a slow one.
  void begin_sender(Session& sender) { sender_ = &sender; }
  void end_sender() { sender_ = nullptr; }
  Session* sender() const { return sender_; }
  void forget(Session& session);
  // A box holds so much that even what held senders have sent already should wait.
  bool is_buried() const;
  // The senders that the lane's next collect() releases.
  const std::vector<Session*>& held_for(std::size_t lane) const { return boxes_[lane].held; }

  // Swaps the lane's mail into the empty `bag`, and wakes the other lanes that have some.
  void collect(std::size_t lane, Mailbag& bag);
  // Has the lane flush once more, whether or not it has mail.
  void wake(std::size_t lane);

 private:
  struct Box {
    std::function<void()> wake;
    Mailbag bag;
    std::size_t bytes = 0;
    bool is_awake = false;
    std::vector<Session*> held;
  };

  void add_mail(Session& session, Mail::Kind kind, const Message& message);
  void charge(std::size_t lane, std::size_t bytes);

  std::vector<Box> boxes_;
  Session* sender_ = nullptr;
};

}  // namespace weir::wamp
