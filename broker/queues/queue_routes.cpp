#include "broker/queues/queue_routes.hpp"

#include <string>
#include <utility>

#include "broker/http/json_body.hpp"
#include "broker/log/log.hpp"
#include "broker/sessions/http_session.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

using wamp::Format;

wamp::Message call_of(std::string_view procedure, wamp::Payload payload) {
  wamp::Message call;
  call.type = wamp::Type::call;
  call.request = 1;
  call.uri = procedure;
  call.payload = std::move(payload);
  return call;
}

std::string name_in(const Visit& visit) {
  require_utf8(visit.rest, "the name");
  return std::string(visit.rest);
}

class Sender final : public HttpSession {
 public:
  Sender(Visit& visit, std::string_view procedure, std::string name)
      : HttpSession(visit), procedure_(procedure), name_(std::move(name)) {
    if (const auto key = net::find_header(visit.request().headers, "idempotency-key")) {
      require_utf8(*key, "Idempotency-Key");
      options_.append("idempotency_key", std::string(*key));
    }
  }

 private:
  void on_body(std::string_view body) override {
    constexpr std::string_view white_space = " \t\r\n";
    std::string_view json = json_text(body);
    json.remove_prefix(std::min(json.size(), json.find_first_not_of(white_space)));
    if (!json.starts_with('{')) throw bad_request("a message must be a JSON object");
    json = json.substr(0, json.find_last_not_of(white_space) + 1);
    const std::string args = wamp::to_json(wamp::List{name_, options_});
    request(call_of(procedure_, wamp::Payload::parse(Format::json, args, json)));
  }

  void on_answer(wamp::Message& answer) override {
    if (answer.type == wamp::Type::error) {
      return fail(status_of(answer.uri), answer.uri, answer.payload);
    }
    reply().send_empty(202);
    finish();
  }

  std::string_view procedure_;
  std::string name_;
  wamp::Dict options_;
};

class Receiver final : public HttpSession {
 public:
  Receiver(Visit& visit, std::string name, double wait)
      : HttpSession(visit), name_(std::move(name)), wait_(wait) {}

 private:
  void on_body(std::string_view /*body*/) override {
    const wamp::Dict options{{"wait", wait_}};
    request(call_of("weir.channel.receive", wamp::Payload::of({name_, options})));
  }

  // Through the router, since a message may be on its way here already.
  void on_shutdown() override { request({.type = wamp::Type::cancel, .request = 1}); }

  void on_answer(wamp::Message& answer) override {
    if (answer.uri == wamp::errors::canceled) {
      return fail({503, shutdown_reason, "the broker is stopping"});
    }
    if (answer.type == wamp::Type::error) {
      return fail(status_of(answer.uri), answer.uri, answer.payload);
    }
    if (answer.payload.empty()) {
      reply().send_empty(204);
    } else {
      std::string json;
      answer.payload.append_kwargs(Format::json, json);
      reply().send_json(200, json);
    }
    finish();
  }

  std::string name_;
  double wait_;
};

class ChannelsRoute final : public Route {
  Traits traits() const override { return {.has_subpaths = true}; }

  bool handle(Visit& visit) override {
    // Not HEAD, which would take a message and drop it.
    visit.require_method({"GET", "POST"});
    visit.require_small_body();
    if (visit.request().method == "POST") {
      visit.exchange.serve(std::make_unique<Sender>(visit, "weir.channel.send", name_in(visit)));
    } else {
      visit.exchange.serve(std::make_unique<Receiver>(visit, name_in(visit), wait_in(visit.query)));
    }
    return true;
  }
};

class GroupsRoute final : public Route {
  Traits traits() const override { return {.has_subpaths = true}; }

  bool handle(Visit& visit) override {
    visit.require_method({"POST"});
    visit.require_small_body();
    visit.exchange.serve(std::make_unique<Sender>(visit, "weir.group.send", name_in(visit)));
    return true;
  }
};

}  // namespace

std::unique_ptr<Route> make_channels_route() { return std::make_unique<ChannelsRoute>(); }
std::unique_ptr<Route> make_groups_route() { return std::make_unique<GroupsRoute>(); }

}  // namespace weir::broker
