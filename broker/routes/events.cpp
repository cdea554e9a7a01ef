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

namespace weir::broker {
namespace {

using wamp::Message;
using wamp::Type;

// Browsers keep this id without firing an event, and so name one when they reconnect, even if no
// event had reached them.
constexpr std::string_view opening_id = "id: 0\n\n";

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
                        .details = {{"match", match}}});
  }
  return requests;
}

bool asks_to_resume(const Visit& visit) {
  return !net::find_header(visit.request().headers, "last-event-id").value_or("").empty() ||
         !visit.query.find("since").value_or("").empty();
}

class EventSession final : public HttpSession {
 public:
  EventSession(Visit& visit, std::vector<Message> subscriptions, bool is_resuming)
      : HttpSession(visit, false), unconfirmed_(subscriptions.size()), is_resuming_(is_resuming) {
    for (Message& subscription : subscriptions) request(std::move(subscription));
  }

 private:
  void on_data(std::span<char> /*bytes*/) override {}

  void on_answer(Message& answer) override {
    if (answer.type == Type::error) return fail(status_of(answer.uri), answer.uri, answer.payload);
    if (answer.type == Type::unsubscribed) {
      throw HttpError(403, "weir.error.subscription_revoked", "a subscription was revoked");
    }
    // Only now, so that whatever is published once the client has the head will reach it.
    if (--unconfirmed_ > 0) return;
    stream_.emplace(reply(), site());
    if (is_resuming_) {
      send_gap("weir.error.history_unavailable");
    } else {
      exchange().write(opening_id);
    }
  }

  void on_event(wamp::Delivery& delivery) override {
    const wamp::Event& event = delivery.event();
    // An event that matches several subscriptions is delivered for each of them in a row.
    if (!stream_ || std::exchange(last_publication_, event.publication) == event.publication)
      return;
    stream_->send(delivery.encoded(wamp::Delivery::Custom::event_stream, [&](std::string& out) {
      out.append("id: ").append(std::to_string(event.publication)).append("\ndata: ");
      append_event_json(event, out);
      out += "\n\n";
    }));
  }

  void on_late_error(std::string_view uri, const wamp::Payload& /*payload*/) override {
    // Nothing was dropped at a shutdown; the client hears of a gap if it comes back.
    if (uri != shutdown_reason) send_gap(uri);
    exchange().end();
  }

  void on_shutdown() override { fail({503, shutdown_reason, "the broker is stopping"}); }

  void send_gap(std::string_view reason) {
    if (stream_) stream_->send("gap", wamp::to_json(wamp::Dict{{"reason", reason}}));
  }

  std::optional<EventStream> stream_;
  std::size_t unconfirmed_;
  wamp::Id last_publication_ = 0;
  bool is_resuming_;
};

}  // namespace

void serve_events(Visit& visit) {
  visit.require_method({"GET"});
  visit.set_endless_priority();
  visit.exchange.serve(
      std::make_unique<EventSession>(visit, subscriptions_of(visit), asks_to_resume(visit)));
}

}  // namespace weir::broker
