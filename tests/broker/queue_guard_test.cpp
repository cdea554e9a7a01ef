// Every procedure of channels and workers asks the guard by name and action, before any effect.
#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "broker/asgi/dispatcher.hpp"
#include "broker/queues/queue_service.hpp"
#include "wamp/lane.hpp"
#include "wamp/peer.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {
namespace {

using enum QueueAction;
using Question = std::pair<QueueAction, std::string>;

class Caller final : public wamp::Peer {
 public:
  explicit Caller(wamp::Lane& lane) : Peer(lane, {.type = "test"}), lane_(lane) {
    submit(wamp::decode_message(wamp::Format::json, R"([1,"realm",{"roles":{"caller":{}}}])"));
  }

  // Returns the error, or nothing.
  std::string call(const std::string& procedure, std::string_view args) {
    submit({.type = wamp::Type::call,
            .request = ++requests_,
            .uri = procedure,
            .details = {{"receive_progress", true}},
            .payload = wamp::Payload::parse(wamp::Format::json, args)});
    lane_.flush();
    return std::exchange(error_, {});
  }

 private:
  void on_message(wamp::Message& message) override { error_ += message.uri; }
  void on_event(wamp::Delivery& /*delivery*/) override {}

  wamp::Lane& lane_;
  wamp::Id requests_ = 0;
  std::string error_;
};

struct Case {
  std::string procedure;
  std::string args;
  std::vector<Question> questions;
};

// With `denied` past the last question, everything is allowed.
void check(const Case& given, std::size_t denied) {
  std::vector<Question> asked;
  const QueueGuard guard = [&](const wamp::Session&, QueueAction action, std::string_view name) {
    asked.emplace_back(action, name);
    return asked.size() != denied + 1;
  };
  flow::Clock clock;
  wamp::Router router({});
  wamp::Realm& realm = router.add_realm("realm");
  auto service = std::make_unique<QueueService>(realm, channels::Settings(), guard);
  channels::Hub& hub = service->hub();
  realm.add_service(std::move(service));
  realm.add_service(std::make_unique<asgi::Dispatcher>(realm, AsgiLimits(), guard));
  hub.group_add("p:g", "p:member");
  hub.send("p:c", {});
  const auto nothing = [] {};
  wamp::Lane lane(router, clock, nothing, nothing);

  Caller caller(lane);
  const std::string error = caller.call(given.procedure, given.args);
  if (denied == given.questions.size()) {
    EXPECT_EQ(error, "");
    EXPECT_EQ(asked, given.questions);
    return;
  }
  EXPECT_EQ(error, wamp::errors::not_authorized);
  EXPECT_EQ(hub.stats().messages, 1);
  EXPECT_EQ(hub.stats().memberships, 1);
  EXPECT_EQ(hub.stats().readers, 0);
}

TEST(QueueGuard, IsAskedBeforeAnyEffect) {
  const std::vector<Case> cases = {
      {"weir.channel.send", R"(["p:c"])", {{send, "c"}}},
      {"weir.channel.receive", R"([["p:c","d"]])", {{receive, "c"}, {receive, "d"}}},
      {"weir.channel.read",
       R"(["r",["p:c"],{"mode":"lease","dead_letter":"d"}])",
       {{receive, "c"}, {send, "d"}}},
      {"weir.inbox.read", R"(["r","a secret of some length"])", {{own_inbox, ""}}},
      {"weir.group.add", R"(["p:g","c"])", {{join, "g"}, {send, "c"}}},
      {"weir.group.discard", R"(["p:g","p:member"])", {{join, "g"}, {send, "member"}}},
      {"weir.group.send", R"(["p:g"])", {{group_send, "g"}}},
      {"weir.channel.flush", R"(["p"])", {{flush, "p"}}},
      {"weir.channel.stats", "[]", {{read_stats, ""}}},
      {"weir.asgi.serve", "[]", {{serve_asgi, ""}}},
  };
  for (const Case& given : cases) {
    SCOPED_TRACE(given.procedure);
    for (std::size_t denied = 0; denied <= given.questions.size(); ++denied) check(given, denied);
  }
}

}  // namespace
}  // namespace weir::broker
