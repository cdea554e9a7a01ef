// One loop's way to the router. It gathers what its peers submit, has the router decide on the
// whole batch, and hands out the answers with the lock released. An event reaches a lane once,
// however many of its peers subscribe.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/codec/plain.hpp"
#include "wamp/delivery.hpp"
#include "wamp/post_office.hpp"

namespace weir::wamp {

class Backlog;
class Peer;
class Router;
struct Need;

class Lane {
 public:
  // Both functions must lead to a flush() on this lane's thread. `schedule` is called on that
  // thread, and should flush before the turn ends; `wake` is called from any thread.
  // `on_crowd` is told when a delivery to many peers begins and ends.
  // Make every lane before any of them runs.
  Lane(
      Router& router, flow::Clock& clock, std::function<void()> schedule,
      std::function<void()> wake, std::function<void(bool)> on_crowd = [](bool) {});
  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;
  ~Lane();

  // Called from inside itself, it leaves the work to the outer call.
  void flush();
  // Call after submitting a client's message. A MiB of them does not wait for the end of the turn,
  // in which each of many clients could inflate a few KiB into a largest message, or end a body
  // whose options decode to 40 times their size.
  void note_submitted(std::size_t bytes) {
    batched_bytes_ += bytes;
    if (batched_bytes_ < most_batched_bytes) return;
    batched_bytes_ = 0;
    flush();
  }
  // Runs `task` under the router's lock, then flushes.
  void with_router(const std::function<void(Router&)>& task);

 private:
  static constexpr std::size_t most_batched_bytes = 1 << 20;

  friend class Peer;

  struct Request {
    enum class Kind : std::uint8_t {
      open,
      message,
      congested,
      cleared,
      probed,
      replay,
      screen,
      overflowed,
      leave
    };
    Request(Kind kind, Session* session, Message&& message)
        : kind(kind), session(session), message(std::move(message)) {}
    Request(Session* session, const PlainMessage& plain)
        : kind(Kind::message),
          session(session),
          message{.type = plain.type,
                  .request = plain.request,
                  .uri = std::string(plain.uri),
                  .payload = Payload(plain.payload)} {}

    Kind kind;
    Session* session;
    Message message;
    // In place of the payload of a PUBLISH.
    std::unique_ptr<Series> series;
  };

  void enqueue(Request::Kind kind, Session* session, Message&& message = {});
  void enqueue(Session* session, const PlainMessage& message);
  // Takes a PUBLISH without options, if the last request is another like it.
  bool add_to_series(Session* session, std::string_view topic, const PayloadView& payload);
  bool begin_series(const PayloadView& payload);
  bool is_worth_packing(const Request& first);
  void schedule();
  void exchange();
  void decide(Request& request);
  void decide_series(Request& request);
  void hand_out(Mail& mail, Message*& next_message);
  void hand_to(Peer& peer, const Mail& mail, Message* message);

  // lane_events.cpp
  // Takes the event at the front and those that can go with it, and returns how many.
  std::size_t fan_out(std::span<const Mail> mails);
  void fan_out_run(std::span<const Mail> run, const absl::flat_hash_set<Session*>& audience);
  template <class Sessions>
  void fan_out_one(const Mail& mail, const Sessions& audience);
  void stop_listening(const Mail& mail);
  void add_to_backlog(Peer& peer, const Mail& mail, Message* message);
  // Also notes that the backlog is to be looked at before the flush ends.
  Backlog& backlog_of(Peer& peer);
  void drain_backlogs();
  void drain(Session& session);
  bool deliver_next(Peer& peer, Backlog& backlog);
  std::optional<bool> judge(Peer& peer, const Need& need);

  Router& router_;
  std::function<void()> schedule_;
  std::function<void(bool)> on_crowd_;
  std::size_t index_;
  // Follows the router's earliest timer.
  flow::Timer timer_;
  std::size_t batched_bytes_ = 0;
  bool is_scheduled_ = false;
  bool is_flushing_ = false;
  bool must_repeat_ = false;
  std::vector<Request> requests_;
  // The last topic that took no series, and how many of its events go singly before the next try.
  std::string single_topic_;
  std::size_t singles_left_ = 0;
  Mailbag mailbag_;
  absl::flat_hash_map<Id, absl::flat_hash_set<Session*>> audiences_;
  absl::flat_hash_set<Session*> backlogged_;
  std::size_t backlog_limit_bytes_ = 0;
  std::vector<Session*> served_singly_;
  Delivery delivery_;
};

}  // namespace weir::wamp
