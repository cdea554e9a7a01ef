// One request's way to its worker: a session beside the client's connection, which keeps the
// credit of both directions. It passes from the handshake to the WebSocket that follows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "broker/asgi/protocol.hpp"
#include "broker/asgi/worker_message.hpp"
#include "broker/server/site.hpp"
#include "net/loop.hpp"
#include "wamp/peer.hpp"

namespace weir::broker::asgi {

enum class Failure : std::uint8_t { no_worker, worker_gone, bad_message };

class Link final : private wamp::Peer {
 public:
  // The side that faces the client.
  class Front {
   public:
    // Anything but `credit`. May throw WorkerError.
    virtual void on_worker_message(const WorkerMessage& message) = 0;
    // The link has ended.
    virtual void on_failure(Failure failure, std::string_view cause) = 0;
    // may_send() may have changed.
    virtual void on_room() = 0;

   protected:
    ~Front() = default;
  };

  Link(Site& site, const net::Exchange& exchange, Front& front);
  ~Link() override { close(net::close_code::abnormal, {}); }
  void hand_to(Front& front) { front_ = &front; }

  // Sends [kind, reply, ...fields]. The first message finds a worker.
  void send(std::string_view kind, wamp::List fields);
  // Notes that a message to the worker had this many bytes of body or data.
  void spend(std::size_t bytes) {
    credit_ -= static_cast<std::int64_t>(bytes) + message_cost_bytes;
  }
  bool may_send() const { return credit_ > 0 && !is_held_; }

  // Likewise for a message from the worker. Throws WorkerError if it had no credit.
  void charge(std::size_t bytes);
  // While the client is behind, the worker gets no credit back.
  void set_client_behind(bool is_behind);

  // Ends the link, after the worker's last message.
  void finish();
  // Ends it, and tells the worker.
  void close(int code, std::string_view reason);
  bool is_ended() const { return is_ended_; }

 private:
  void on_message(wamp::Message& message) override;
  void on_event(wamp::Delivery& /*delivery*/) override {}
  void on_hold(bool is_held) override;
  void take(const wamp::Payload& payload);
  void fail(Failure failure, int code, std::string_view cause);
  void repay();

  Site& site_;
  Front* front_;
  wamp::Id reply_;
  std::int64_t credit_ = window_bytes;
  // What the worker has spent and not got back.
  std::int64_t owed_ = 0;
  bool is_open_ = false;
  bool is_ended_ = false;
  bool is_held_ = false;
  bool is_client_behind_ = false;
  net::Deferred repayment_;
};

}  // namespace weir::broker::asgi
