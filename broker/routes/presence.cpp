// GET /presence: who is subscribed to a topic.
#include <string>

#include "broker/routes/routes.hpp"
#include "broker/sessions/http_session.hpp"
#include "flow/digits.hpp"

namespace weir::broker {
namespace {

wamp::List arguments_of(const Visit& visit) {
  const auto topic = visit.query.find("topic");
  if (!topic) throw bad_request("name a topic, as in /presence?topic=com.example.room");
  wamp::List arguments{*topic};
  if (const auto text = visit.query.find("limit")) {
    const auto limit = flow::parse_number<std::uint64_t>(*text);
    if (!limit) throw bad_request("limit must be a whole number");
    arguments.emplace_back(*limit);
  }
  return arguments;
}

class PresenceSession final : public HttpSession {
 public:
  PresenceSession(Visit& visit, const wamp::List& arguments) : HttpSession(visit) {
    request({.type = wamp::Type::call,
             .request = 1,
             .uri = "weir.presence.list",
             .payload = wamp::Payload::of(arguments)});
  }

 private:
  void on_answer(wamp::Message& answer) override {
    const wamp::Payload& payload = answer.payload;
    if (answer.type == wamp::Type::error) return fail(status_of(answer.uri), answer.uri, payload);
    std::string json;
    wamp::transcode(payload.format(), wamp::split_list(payload.format(), payload.raw_args()).at(0),
                    wamp::Format::json, json);
    reply().send_json(200, json);
    finish();
  }
};

}  // namespace

void serve_presence(Visit& visit) {
  visit.require_method({"GET"});
  visit.exchange.serve(std::make_unique<PresenceSession>(visit, arguments_of(visit)));
}

}  // namespace weir::broker
