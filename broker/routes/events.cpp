// GET /events: subscriptions as server-sent events.
#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "broker/http/event_stream.hpp"
#include "broker/log/log.hpp"
#include "broker/routes/routes.hpp"
#include "broker/sessions/http_session.hpp"
#include "flow/digits.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

using wamp::Message;
using wamp::Type;

constexpr wamp::Id cursor_request = 0;

// A browser that reconnects repeats its URL, so the header is the newer of the two.
std::optional<wamp::Id> cursor_of(const Visit& visit) {
  std::string_view text = net::find_header(visit.request().headers, "last-event-id").value_or("");
  if (text.empty()) text = visit.query.find("since").value_or("");
  if (text.empty()) return std::nullopt;
  // No publication has the id 0, so the router reports a gap for it.
  const wamp::Id cursor = flow::parse_number<wamp::Id>(text).value_or(0);
  return cursor <= wamp::max_id ? cursor : 0;
}

std::vector<Message> subscriptions_of(const Visit& visit) {
  const std::vector<std::string_view> topics = visit.query.find_all("topic");
  const std::vector<std::string_view> matches = visit.query.find_all("match");
  const std::size_t limit = visit.site.config.limits.routes.topics_per_stream;
  if (topics.empty()) throw bad_request("name a topic, as in /events?topic=com.example.news");
  if (topics.size() > limit) {
    throw bad_request("a stream may have " + std::to_string(limit) + " topics at most");
  }
  if (matches.size() > 1 && matches.size() != topics.size()) {
    throw bad_request("give match once for all topics, or once for each");
  }
  const std::optional<wamp::Id> cursor = cursor_of(visit);
  std::vector<Message> requests;
  requests.reserve(topics.size());
  for (std::size_t i = 0; i < topics.size(); ++i) {
    const std::string_view match =
        matches.empty() ? "exact" : matches[std::min(i, matches.size() - 1)];
    if (match != "exact" && match != "prefix" && match != "wildcard") {
      throw bad_request("match must be exact, prefix or wildcard, not " + in_quotes(match));
    }
    requests.push_back({.type = Type::subscribe,
                        .request = i + 1,
                        .uri = std::string(topics[i]),
                        .details = {{"match", match}, {"report_gaps", true}}});
    if (cursor) requests.back().details.append("since", *cursor);
  }
  return requests;
}

void append_event(const wamp::Event& event, std::string& out) {
  out.append("id: ").append(std::to_string(event.publication)).append("\ndata: ");
  append_event_json(event, out);
  out += "\n\n";
}

class EventSession final : public HttpSession {
 public:
  EventSession(Visit& visit, std::vector<Message> subscriptions)
      : HttpSession(visit, false), unconfirmed_(subscriptions.size()) {
    // Until every subscription stands, so that their replays merge into one order.
    pause_events(true);
    // With more, one event may come for each of them, and the repeats must be found.
    if (unconfirmed_ == 1) take_runs();
    for (Message& subscription : subscriptions) request(std::move(subscription));
    ask_for_cursor();
  }

 private:
  void on_data(std::span<char> /*bytes*/) override {}

  // An id without data fires no event, but is what a browser resumes from. It gives a new stream
  // its first cursor, and keeps that of a quiet one from expiring.
  void ask_for_cursor() {
    request({.type = Type::call, .request = cursor_request, .uri = "weir.history.cursor"});
  }

  void on_answer(Message& answer) override {
    if (answer.type == Type::error) return fail(status_of(answer.uri), answer.uri, answer.payload);
    if (answer.type == Type::unsubscribed) {
      throw HttpError(403, "weir.error.subscription_revoked", "a subscription was revoked");
    }
    if (answer.type == Type::result) {
      const wamp::Id cursor = answer.payload.args().at(0).unsigned_integer().value_or(0);
      if (std::exchange(last_id_, cursor) == cursor) return;
      return exchange().write("id: " + std::to_string(cursor) + "\n\n");
    }
    // Only now, so that whatever is published once the client has the head will reach it.
    if (--unconfirmed_ > 0) return;
    stream_.emplace(reply(), site(), [this] { ask_for_cursor(); });
    pause_events(false);
  }

  void on_event(wamp::Delivery& delivery) override {
    const wamp::Event& event = delivery.event();
    if (event.is_gap) {
      if (!std::exchange(follows_gap_, true)) send_gap(*event.details["gap"].text());
      return;
    }
    // An event that matches several subscriptions is delivered for each of them in a row.
    const wamp::Id id = delivery.last_publication();
    if (!stream_ || std::exchange(last_id_, id) == id) return;
    follows_gap_ = false;
    stream_->send(delivery.encoded(wamp::Delivery::Custom::event_stream, append_event));
  }

  void on_late_error(std::string_view uri, const wamp::Payload& /*payload*/) override {
    // Nothing is lost yet at a shutdown, or on a durable topic that a node has lost track of. The
    // client resumes, or hears of a gap, if it comes back.
    if (uri != shutdown_reason && uri != wamp::errors::events_missed) send_gap(uri);
    exchange().end();
  }

  void on_shutdown() override { fail({503, shutdown_reason, "the broker is stopping"}); }

  void send_gap(std::string_view reason) {
    if (stream_) stream_->send("gap", wamp::to_json(wamp::Dict{{"reason", reason}}));
  }

  std::optional<EventStream> stream_;
  std::size_t unconfirmed_;
  wamp::Id last_id_ = 0;
  bool follows_gap_ = false;
};

}  // namespace

void serve_events(Visit& visit) {
  visit.require_method({"GET"});
  visit.set_endless_priority();
  visit.exchange.serve(std::make_unique<EventSession>(visit, subscriptions_of(visit)));
}

}  // namespace weir::broker
