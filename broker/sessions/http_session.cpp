#include "broker/sessions/http_session.hpp"

#include "broker/log/log.hpp"
#include "flow/counters.hpp"
#include "wamp/lane.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {

HttpSession::HttpSession(Visit& visit, bool is_transient)
    : Peer(visit.site.lane, transport_of(visit, "http", is_transient)),
      site_(visit.site),
      reply_(visit.exchange) {
  if (!is_transient) tally_.emplace();
  // At once, or a slow upload would miss the deadline for joining.
  submit(hello_message(realm_of(visit)));
  reply_ = std::move(visit.reply);
}

HttpSession::~HttpSession() { drop_collected(); }

template <class Hook>
void HttpSession::guarded(const Hook& hook) {
  if (is_finished_) return;
  try {
    hook();
  } catch (const HttpError& error) {
    fail(error);
  } catch (const wamp::DecodeError& error) {
    fail(bad_request(error.what()));
  }
}

void HttpSession::on_data(std::span<char> bytes) { collect({bytes.data(), bytes.size()}); }

void HttpSession::on_end() {
  guarded([this] { on_body(body_); });
  const std::size_t bytes = body_.size();
  drop_collected();
  site_.lane.note_submitted(bytes);
}

bool HttpSession::collect(std::string_view bytes) {
  if (is_finished_) return false;
  const Limits& limits = site_.config.limits;
  if (body_.size() + bytes.size() > limits.net.message_bytes) {
    fail(body_too_large(limits.net.message_bytes));
  } else if (site_.body_bytes.fetch_add(bytes.size()) + bytes.size() >
             limits.routes.total_body_bytes) {
    site_.body_bytes -= bytes.size();
    if (!reply_.has_begun()) reply_.add_header("retry-after", "1");
    fail({503, wamp::errors::limit_exceeded,
          "the broker is holding too many request bodies (total_body_bytes); try again"});
  } else {
    body_ += bytes;
    return true;
  }
  drop_collected();
  return false;
}

void HttpSession::drop_collected() {
  if (body_.empty()) return;
  site_.body_bytes -= body_.size();
  std::string().swap(body_);
}

void HttpSession::on_message(wamp::Message& message) {
  if (tally_) tally_->hear(message, identity());
  guarded([&] {
    if (message.type == wamp::Type::abort || message.type == wamp::Type::goodbye) {
      fail(prepare_refusal(message, site_, reply_), message.uri, explanation_of(message));
    } else if (message.type == wamp::Type::welcome) {
      on_welcome();
    } else {
      on_answer(message);
    }
  });
}

void HttpSession::fail(int status, std::string_view uri, const wamp::Payload& payload) {
  if (is_finished_) return;
  if (tally_) tally_->end(uri, identity());
  if (reply_.has_begun()) {
    on_late_error(uri, payload);
  } else {
    send_error(status, uri, payload);
  }
  finish();
}

void HttpSession::fail(const HttpError& error) {
  fail(error.status(), error.uri(), wamp::Payload::of({error.what()}));
}

void HttpSession::send_error(int status, std::string_view uri, const wamp::Payload& payload) {
  reply_.send_error(status, uri, payload);
}

void HttpSession::on_late_error(std::string_view /*uri*/, const wamp::Payload& /*payload*/) {
  exchange().abort();
}

void HttpSession::finish() {
  if (std::exchange(is_finished_, true)) return;
  if (tally_) tally_->lose(identity());
  leave();
  hold_.release();
}

void HttpSession::on_hold(bool is_held) { hold_ = is_held ? exchange().pause() : flow::Pause(); }

void HttpSession::on_overflow() {
  log_warning("closing " + describe(identity()) + ", which reads its response too slowly");
  // Over HTTP/1.1 it is the connection that closes, and is counted.
  if (exchange().request().version == "2") flow::count_closed_stream(flow::Closed::slow_reader);
  // The response has ended already, so there is no place left for a reason.
  if (is_finished_) return exchange().abort();
  exchange().drop_waiting();
  fail({503, wamp::errors::slow_reader, "the response was read too slowly"});
}

}  // namespace weir::broker
