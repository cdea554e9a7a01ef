#include "broker/asgi/link.hpp"

#include <openssl/rand.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "broker/log/log.hpp"
#include "broker/sessions/joining.hpp"

namespace weir::broker::asgi {
namespace {

wamp::Id random_reply_channel() {
  wamp::Id bits = 0;
  if (RAND_bytes(reinterpret_cast<unsigned char*>(&bits), sizeof bits) != 1) {
    throw HttpError(503, no_worker, "the system has no randomness to name the request with");
  }
  return bits % (wamp::max_id - 1) + 1;
}

std::string cause_in(const wamp::Message& error) {
  const wamp::List args = error.payload.args();
  return !args.empty() && args.front().text() != nullptr ? *args.front().text() : error.uri;
}

// The application behind the broker does its own logins.
wamp::Transport internal_transport(const net::Exchange& exchange) {
  wamp::Transport transport = transport_of(exchange.remote(), link_transport, true);
  transport.is_internal = true;
  return transport;
}

}  // namespace

Link::Link(Site& site, const net::Exchange& exchange, Front& front)
    : Peer(site.lane, internal_transport(exchange)),
      site_(site),
      front_(&front),
      reply_(random_reply_channel()),
      repayment_(exchange.loop(), [this] { repay(); }) {}

void Link::send(std::string_view kind, wamp::List fields) {
  if (is_ended_) return;
  wamp::List args;
  args.reserve(fields.size() + 2);
  args.emplace_back(kind);
  args.emplace_back(reply_);
  std::ranges::move(fields, std::back_inserter(args));

  wamp::Message call;
  call.type = wamp::Type::call;
  call.payload = wamp::Payload::of(args);
  if (std::exchange(is_open_, true)) {
    call.request = 2;
    call.uri = forward_procedure;
  } else {
    // The query is the application's, so `realm=` means nothing here.
    submit(hello_message(site_.config.realms.front().name));
    call.request = 1;
    call.uri = open_procedure;
    call.details.set("reply", reply_);
    if (kind == "websocket") call.details.append("socket", true);
  }
  submit(std::move(call));
}

void Link::charge(std::size_t bytes) {
  if (owed_ >= window_bytes) throw WorkerError("the worker sent without credit");
  owed_ += static_cast<std::int64_t>(bytes) + message_cost_bytes;
  // Not at once, since the write that follows may put the client behind.
  if (owed_ >= window_bytes / 2) repayment_.schedule();
}

void Link::set_client_behind(bool is_behind) {
  is_client_behind_ = is_behind;
  if (!is_behind) repayment_.schedule();
}

void Link::repay() {
  if (!is_client_behind_ && owed_ >= window_bytes / 2) send("credit", {std::exchange(owed_, 0)});
}

void Link::finish() {
  if (!std::exchange(is_ended_, true)) leave();
}

void Link::close(int code, std::string_view reason) {
  if (is_open_ && !is_ended_) send("closed", {code, reason});
  finish();
}

void Link::on_hold(bool is_held) {
  is_held_ = is_held;
  if (!is_ended_) front_->on_room();
}

void Link::on_message(wamp::Message& message) {
  if (is_ended_ || message.type == wamp::Type::welcome) return;
  if (message.type == wamp::Type::result) return take(message.payload);
  const bool had_worker = message.uri == worker_failed || message.type == wamp::Type::goodbye;
  fail(had_worker ? Failure::worker_gone : Failure::no_worker, net::close_code::service_restart,
       cause_in(message));
}

void Link::take(const wamp::Payload& payload) {
  try {
    const WorkerMessage message(payload);
    if (message.kind() != "credit") return front_->on_worker_message(message);
    credit_ += std::min(message.number(0, "credit"), window_bytes - credit_);
    front_->on_room();
  } catch (const WorkerError& error) {
    log_warning(std::string("a worker's answer was refused: ") + error.what());
    fail(Failure::bad_message, net::close_code::internal_error, error.what());
  }
}

void Link::fail(Failure failure, int code, std::string_view cause) {
  close(code, cause);
  front_->on_failure(failure, cause);
}

}  // namespace weir::broker::asgi
