#include <gtest/gtest.h>

#include "tests/wamp/rig.hpp"
#include "wamp/pubsub/topics.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;

constexpr auto violation = R"([3,{},"wamp.error.protocol_violation"])";

TEST(Sessions, RequestsMayFollowHelloAtOnce) {
  Rig rig;
  Client& client = rig.connect();
  client.post(R"([1,"realm1",{"roles":{"subscriber":{}}}])");
  client.send(R"([32,6884581435244544,{},"t"])");
  const Message welcome = client.take();
  EXPECT_EQ(welcome.id, client.identity()->session);
  EXPECT_EQ(welcome.details["authrole"], Value("anonymous"));
  EXPECT_EQ(client.heard(), "[33,6884581435244544,1]");
}

TEST(Sessions, HelloIsRefusedWithItsCause) {
  Rig rig;
  EXPECT_EQ(rig.connect().ask(R"([1,"other",{"roles":{"caller":{}}}])"),
            R"([3,{},"wamp.error.no_such_realm"])");
  EXPECT_EQ(rig.connect().ask(R"([1,"realm1",{"roles":{"caller":{}},"authmethods":["ticket"]}])"),
            R"([3,{},"wamp.error.no_matching_auth_method"])");
  EXPECT_EQ(rig.connect().ask(R"([1,"realm1",{}])"), violation);
  EXPECT_EQ(rig.connect().ask(R"([32,1,{},"t"])"), violation);
}

TEST(Sessions, AViolationEndsTheSessionAndNothingAfterItCounts) {
  for (const char* json : {R"([1,"realm1",{"roles":{"caller":{}}}])", "[33,1,1]", "[70,1,{}]",
                           R"([8,48,1,{},"app.x"])", R"([49,1,{"mode":"gently"}])"}) {
    Rig rig;
    Client& client = rig.join();
    client.post(json);
    EXPECT_EQ(client.ask(R"([32,1,{},"t"])"), violation) << json;
    EXPECT_TRUE(rig.realm.sessions().empty());
    EXPECT_TRUE(rig.realm.topics().directory().all().empty());
  }
}

TEST(Sessions, AnOptionOfTheWrongTypeIsNamed) {
  const std::vector<std::pair<std::string, std::vector<std::string>>> options{
      {"16",
       {"acknowledge", "exclude_me", "exclude", "eligible", "eligible_authid", "exclude_authrole",
        "retain", "disclose_me", "enc_algo", "ppt_scheme"}},
      {"32", {"match", "get_retained"}},
      {"48", {"timeout", "receive_progress", "progress", "disclose_me", "rkey"}},
      {"64", {"match", "invoke", "concurrency", "force_reregister", "disclose_caller"}}};
  Rig rig;
  for (const auto& [type, names] : options) {
    for (const std::string& name : names) {
      Client& client = rig.join();
      client.send(std::string("[").append(type).append(",1,{\"").append(name) + R"(":{}},"t"])");
      const Message abort = client.take();
      ASSERT_EQ(abort.type, Type::abort) << name;
      EXPECT_NE(abort.details["message"].text()->find(name), std::string::npos);
    }
  }
  EXPECT_EQ(rig.join().ask(R"([32,1,{"unknown":[1],"match":null},"t"])"), "[33,1,1]");
}

TEST(Sessions, AConnectionThatNeverJoinsIsClosedAtTheDeadline) {
  Rig rig;
  Client& silent = rig.connect();
  Client& joined = rig.join();
  rig.advance(9999ms);
  EXPECT_EQ(silent.heard(), "");
  rig.advance(1ms);
  EXPECT_EQ(silent.heard(), R"([3,{},"wamp.error.timeout"])");
  EXPECT_EQ(joined.heard(), "");
}

TEST(Sessions, AConnectionCanJoinAgainAfterGoodbye) {
  Rig rig;
  Client& client = rig.join();
  const std::string first = client.id();
  client.ask(R"([32,1,{},"t"])");
  EXPECT_EQ(client.ask(R"([6,{},"wamp.close.normal"])"), R"([6,{},"wamp.close.goodbye_and_out"])");
  client.ask(R"([1,"realm1",{"roles":{"caller":{}}}])");
  EXPECT_NE(client.id(), first);
  rig.join().send(R"([16,1,{},"t"])");
  EXPECT_EQ(client.heard(), "");
}

TEST(Sessions, AFastLoopIsHeldUntilASlowOneHasCollected) {
  Rig rig;
  Client& publisher = rig.join();
  Client& subscriber = rig.join();
  subscriber.ask(R"([32,1,{},"t"])");
  const Payload payload = Payload::of({std::string(1 << 20, 'x')});
  for (int i = 0; i < 9; ++i)
    publisher.submit({.type = Type::publish, .uri = "t", .payload = payload});
  rig.flush(0);
  EXPECT_TRUE(publisher.is_held);
  rig.settle();
  EXPECT_FALSE(publisher.is_held);
  EXPECT_EQ(subscriber.inbox.size(), 9U);
}

TEST(Sessions, WhatAHeldSenderHasSentWaitsOnceALoopIsBuried) {
  Rig rig;
  Client& publisher = rig.join();
  Client& subscriber = rig.join();
  subscriber.ask(R"([32,1,{},"t"])");
  const Payload large = Payload::of({std::string(1 << 20, 'x')});
  for (int i = 0; i < 70; ++i) {
    publisher.submit({.type = Type::publish, .uri = "t", .payload = large});
  }
  publisher.post(R"([16,1,{},"t",["last"]])");
  publisher.leave();
  rig.flush(0);
  rig.flush(1);
  EXPECT_EQ(subscriber.inbox.size(), 32U);
  rig.settle();
  ASSERT_EQ(subscriber.inbox.size(), 71U);
  EXPECT_EQ(subscriber.inbox.back().payload.args(), List{"last"});
  EXPECT_EQ(rig.realm.sessions().size(), 1U);
}

TEST(Sessions, ASenderThatBuriesItsOwnLoopGoesOnByItself) {
  Rig rig({}, 1);
  Client& client = rig.join();
  client.ask(R"([32,1,{},"t"])");
  const Payload large = Payload::of({std::string(1 << 20, 'x')});
  for (int i = 0; i < 70; ++i) {
    client.submit(
        {.type = Type::publish, .uri = "t", .details = {{"exclude_me", false}}, .payload = large});
  }
  rig.flush(0);
  EXPECT_EQ(client.inbox.size(), 32U);
  rig.settle();
  EXPECT_EQ(client.inbox.size(), 70U);
  EXPECT_FALSE(client.is_held);
}

TEST(Meta, SessionsAreAnnouncedListedAndDescribed) {
  Rig rig;
  Client& watcher = rig.join();
  watcher.ask(R"([32,1,{"match":"prefix"},"wamp.session."])");
  rig.connect({.type = "http", .is_transient = true}).send(R"([1,"realm1",{}])");
  Client& other = rig.join();
  const Value details = watcher.take().payload.args().at(0);
  EXPECT_EQ(watcher.call("wamp.session.get", '[' + other.id() + ']'), details);
  EXPECT_EQ(watcher.call("wamp.session.count"), Value(2));
  EXPECT_EQ(watcher.call("wamp.session.list", R"([["admin"]])"), Value(List()));
  EXPECT_EQ(watcher.call("wamp.session.get", "[1]"), Value(errors::no_such_session));
  EXPECT_EQ(watcher.call("wamp.session.get", R"(["x"])"), Value(errors::invalid_argument));
  EXPECT_EQ(watcher.call("wamp.session.dance"), Value(errors::no_such_procedure));
  const Identity identity = *other.identity();
  other.drop();
  EXPECT_EQ(watcher.take().payload.args(), List({identity.session, identity.authid, "anonymous"}));
}

TEST(Meta, KillingSparesTheCallerAndSaysWhy) {
  Rig rig;
  Client& admin = rig.join();
  Client& first = rig.join();
  EXPECT_EQ(admin.call("wamp.session.kill", '[' + admin.id() + ']'),
            Value(errors::no_such_session));
  EXPECT_EQ(admin.call("wamp.session.kill", '[' + first.id() + R"(],{"reason":"a b"})"),
            Value(errors::invalid_uri));
  admin.call("wamp.session.kill", '[' + first.id() + R"(],{"reason":"app.why","message":"bye"})");
  EXPECT_EQ(first.heard(), R"([6,{"message":"bye"},"app.why"])");

  Client& second = rig.join();
  EXPECT_EQ(admin.call("wamp.session.kill_by_authid", "[\"" + second.identity()->authid + "\"]"),
            Value(List{second.identity()->session}));
  rig.join();
  EXPECT_EQ(admin.call("wamp.session.kill_by_authrole", R"(["anonymous"])"), Value(1));

  Client& third = rig.join();
  Client& fourth = rig.join();
  for (Client* client : {&third, &fourth}) client->ask(R"([32,1,{},"wamp.session.on_leave"])");
  EXPECT_EQ(admin.call("wamp.session.kill_all"), Value(2));
  for (Client* client : {&third, &fourth})
    EXPECT_EQ(client->heard(), R"([6,{},"wamp.close.killed"])");
}

TEST(Meta, SubscriptionsAndRegistrationsAreAnnouncedInOrder) {
  Rig rig;
  Client& watcher = rig.join();
  watcher.ask(R"([32,1,{"match":"prefix"},"wamp."])");
  Client& other = rig.join();
  other.send(R"([32,1,{},"t"])");
  other.send(R"([64,2,{},"p"])");
  other.drop();
  std::string topics;
  while (!watcher.inbox.empty()) topics += watcher.take().details["topic"].text()->substr(5) + ' ';
  EXPECT_EQ(topics,
            "session.on_join subscription.on_create subscription.on_subscribe "
            "registration.on_create registration.on_register subscription.on_unsubscribe "
            "subscription.on_delete registration.on_unregister registration.on_delete "
            "session.on_leave ");
}

TEST(Meta, SubscriptionsAndRegistrationsCanBeLookedUp) {
  Rig rig;
  Client& client = rig.join();
  client.ask(R"([32,1,{},"a.b"])");
  client.ask(R"([32,2,{"match":"wildcard"},"a."])");
  client.ask(R"([64,3,{"match":"prefix","invoke":"last"},"p"])");
  const auto json = [&](const char* procedure, const char* arguments) {
    return to_json(client.call(procedure, arguments));
  };
  EXPECT_EQ(json("wamp.subscription.list", "[]"), R"({"exact":[1],"prefix":[],"wildcard":[2]})");
  EXPECT_EQ(json("wamp.subscription.lookup", R"(["a.",{"match":"wildcard"}])"), "2");
  EXPECT_EQ(json("wamp.subscription.lookup", R"(["a.#",{"match":"wildcard"}])"), "null");
  EXPECT_EQ(json("wamp.subscription.match", R"(["a.b"])"), "[1,2]");
  EXPECT_EQ(json("wamp.subscription.match", R"(["b"])"), "null");
  EXPECT_EQ(json("wamp.subscription.list_subscribers", "[1]"), '[' + client.id() + ']');
  EXPECT_EQ(json("wamp.subscription.count_subscribers", "[2]"), "1");
  EXPECT_EQ(json("wamp.subscription.get", "[3]"), R"("wamp.error.no_such_subscription")");
  EXPECT_EQ(json("wamp.registration.match", R"(["pq"])"), "1");
  EXPECT_EQ(json("wamp.registration.lookup", R"(["p"])"), "null");
  EXPECT_EQ(json("wamp.registration.list_callees", "[1]"), '[' + client.id() + ']');
  EXPECT_EQ(json("wamp.registration.get", "[1]"),
            R"({"id":1,"created":"1970-01-01T00:00:00.000Z","uri":"p","match":"prefix",)"
            R"("invoke":"last"})");
}

TEST(Testaments, DetachedOnesGoFirstAndFlushedOnesNever) {
  Rig rig({.testaments_per_session = 3});
  Client& heir = rig.join();
  heir.ask(R"([32,1,{},"t"])");
  Client& client = rig.join();
  const auto add = [&](const char* arguments) {
    return client.call("wamp.session.add_testament", arguments);
  };
  add(R"(["t",[0],{}])");
  EXPECT_EQ(client.call("wamp.session.flush_testaments"), Value(1));
  add(R"(["t",[123456789012345678901234567890],{"a":1}])");
  add(R"(["t",[2]],{"scope":"detached"})");
  add(R"(["t",[3],{}],{"publish_options":{"eligible":[]}})");
  EXPECT_EQ(add(R"(["t",[4],{}])"), Value(errors::limit_exceeded));
  EXPECT_EQ(add(R"(["wamp.session.on_join",[],{}])"), Value(errors::invalid_uri));
  client.drop();
  EXPECT_EQ(heir.heard(), R"([36,1,0,{},[2]][36,1,0,{},[123456789012345678901234567890],{"a":1}])");
}

}  // namespace
}  // namespace weir::wamp
