#include <gtest/gtest.h>

#include <random>

#include "tests/wamp/rig.hpp"
#include "wamp/backlog.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;

class Kept : public testing::Test {
 protected:
  std::string cursor() { return to_json(publisher.call("weir.history.cursor")); }

  void publish(const std::string& topic, int number, const std::string& options = "") {
    publisher.send("[16,1,{" + options + "},\"" + topic + "\",[" + std::to_string(number) + "]]");
  }

  static std::string since(const std::string& cursor, const std::string& topic,
                           const char* match = "exact") {
    return R"([32,1,{"since":)" + cursor + R"(,"match":")" + match + R"("},")" + topic + "\"]";
  }

  // The numbers and gaps that the client has got.
  static std::string seen(Client& client) {
    std::string text;
    while (!client.inbox.empty()) {
      const Message message = client.take();
      if (message.type != Type::event) continue;
      const std::string* gap = message.details["gap"].text();
      text += (gap != nullptr ? gap->substr(9) : to_json(message.payload.args().at(0))) + ' ';
    }
    return text;
  }

  std::string resume(const std::string& cursor, const std::string& topic,
                     const char* match = "exact") {
    Client& client = rig.join();
    client.send(since(cursor, topic, match));
    std::string text = seen(client);
    client.drop();
    return text;
  }

  void set(std::vector<TopicPolicy> topics, Retention history = {}) {
    rig.settings.topics = std::move(topics);
    rig.settings.history = history;
    rig.configure();
  }

  Rig rig;
  Client& publisher = rig.join();
};

TEST_F(Kept, AReplayBringsWhatWasMissedInOneOrderAcrossSubscriptions) {
  publish("a", 0);
  const std::string start = cursor();
  for (int i = 1; i <= 6; ++i) publish(std::array{"a", "b.x", "c"}[i % 3], i);
  Client& client = rig.join();
  client.post(since(start, "a"));
  client.send(since(start, "b.", "prefix"));
  publish("a", 7);
  EXPECT_EQ(seen(client), "1 3 4 6 7 ");
  EXPECT_EQ(resume(cursor(), "a"), "");
}

TEST_F(Kept, AReplayKeepsIdsDetailsAndBytes) {
  const std::string start = cursor();
  Client& live = rig.join();
  live.ask(R"([32,1,{},"t"])");
  publisher.send(R"([16,1,{"disclose_me":true},"t",[1.50],{"a":"\ud83d"}])");
  publisher.send(R"([16,1,{"enc_algo":"cryptobox"},"t","\u0000AQID"])");
  Client& late = rig.join();
  late.send(since(start, "t"));
  late.take();
  EXPECT_EQ(late.inbox.at(0).request, live.inbox.at(0).request);
  EXPECT_EQ(late.heard(), live.heard());
}

TEST_F(Kept, WhatCannotBeReplayedIsAGap) {
  set({}, {.events = 3, .age = 60s});
  const std::string start = cursor();
  EXPECT_EQ(resume("12345", "t"), "unknown_cursor ");
  EXPECT_EQ(resume(start, "wamp.session.on_leave"), "not_kept ");
  for (int i = 1; i <= 4; ++i) publish("t", i);
  EXPECT_EQ(resume(start, "t"), "expired 2 3 4 ");
  EXPECT_EQ(resume(start, "quiet"), "");
  EXPECT_EQ(resume(start, "qui", "prefix"), "expired ");
  rig.advance(60s);
  EXPECT_EQ(resume(start, "t"), "expired ");
}

TEST_F(Kept, AReplayObeysTheLists) {
  const std::string start = cursor();
  publish("t", 1, R"("eligible_authrole":["anonymous"])");
  publish("t", 2, R"("exclude_authrole":["anonymous"])");
  publish("t", 3, R"("eligible":[])");
  publish("t", 4, R"("exclude":[5])");
  publish("t", 5);
  EXPECT_EQ(resume(start, "t"), "1 addressed_by_session 5 ");
}

TEST_F(Kept, ReplayIsAPermissionOfItsOwn) {
  const std::string start = cursor();
  publish("t", 1);
  Client& client =
      rig.join_as({.name = "user", .rules = {{"t", Match::exact, {Action::subscribe}}}});
  client.send(since(start, "t"));
  EXPECT_EQ(seen(client), "not_allowed ");
  EXPECT_EQ(client.call("wamp.subscription.get_events", "[1]"), Value(errors::not_authorized));
}

TEST_F(Kept, ABusyTopicDoesNotPushOutOneWithItsOwnRetention) {
  set({{.pattern = "quiet.", .match = Match::prefix, .retention = Retention()}}, {.bytes = 1000});
  const std::string start = cursor();
  publish("quiet.a", 1);
  for (int i = 0; i < 100; ++i) publish("busy", i);
  EXPECT_EQ(resume(start, "quiet.", "prefix"), "1 ");
  EXPECT_TRUE(resume(start, "busy").starts_with("expired "));
}

TEST_F(Kept, AReplayWaitsForItsReaderAndJoinsTheLiveStreamWithoutGapOrRepeat) {
  set({{.pattern = "t.1", .retention = Retention()}});
  std::mt19937 random(1);
  const std::string start = cursor();
  std::string expected;
  int count = 0;
  const auto publish_next = [&] {
    publish("t." + std::to_string(random() % 3), ++count);
    expected += std::to_string(count) + ' ';
  };
  while (count < 3000) publish_next();
  Client& client = rig.join();
  client.set_congested(true);
  client.send(since(start, "t.", "prefix"));
  EXPECT_EQ(seen(client), "");
  std::string got;
  for (int round = 0; round < 100; ++round) {
    client.congest_after = 1 + random() % 100;
    client.congest(false);
    publish_next();
    got += seen(client);
  }
  client.congest_after = 0;
  client.congest(false);
  EXPECT_EQ(got + seen(client), expected);
}

TEST_F(Kept, TheCursorDoesNotOvertakeWaitingEvents) {
  const std::string start = cursor();
  publish("t", 1);
  Client& client = rig.join();
  client.set_congested(true);
  client.ask(since(start, "t"));
  EXPECT_EQ(client.ask(R"([48,2,{},"weir.history.cursor"])"), "");
  client.congest(false);
  EXPECT_EQ(client.heard(), "[36,1,0,{},[1]][50,2,{},[" + cursor() + "]]");
}

TEST_F(Kept, NoCursorFollowsGoodbye) {
  const std::string goodbye = R"([6,{},"wamp.close.goodbye_and_out"])";
  for (const bool is_behind : {false, true}) {
    Client& client = rig.join();
    client.ask(R"([32,1,{},"t"])");
    client.pause_events(is_behind);
    publish("t", 1);
    client.heard();
    client.post(R"([48,2,{},"weir.history.cursor"])");
    client.send(R"([6,{},"wamp.close.normal"])");
    client.pause_events(false);
    rig.settle();
    EXPECT_EQ(client.heard(), is_behind ? goodbye : "[50,2,{},[" + cursor() + "]]" + goodbye);
  }
}

TEST_F(Kept, APageThatManySubscriptionsMatchIsReplayedWholeInSeveralSteps) {
  const std::string start = cursor();
  const std::string topic(200, 't');
  publish(topic, 0);
  for (int i = 0; i < 99; ++i) publisher.post(R"([16,1,{},")" + topic + R"(",[0]])");
  rig.settle();
  Client& client = rig.join();
  for (std::size_t size = 1; size <= 200; ++size) {
    client.post(since(start, topic.substr(0, size), "prefix"));
  }
  rig.settle();
  EXPECT_EQ(client.inbox.size(), 200U + 200 * 100);
}

TEST_F(Kept, ALongSearchLetsOtherWorkIn) {
  publisher.ask(R"([32,1,{},"t"])");
  const Payload page = Payload::of({std::string(256 << 10, 'x')});
  for (int i = 0; i < 20; ++i)
    publisher.submit({.type = Type::publish, .uri = "u", .payload = page});
  publish("t", 1);
  publisher.send(R"([48,1,{},"wamp.subscription.get_events",[1]])");
  EXPECT_TRUE(publisher.inbox.empty());
  rig.advance(1ms);
  EXPECT_EQ(publisher.take().payload.args().size(), 1U);
}

TEST_F(Kept, WithoutHistoryASeriesLeavesAGapUpToItsLastEvent) {
  set({}, {.bytes = 0, .events = 0});
  Client& reader = rig.join();
  reader.ask(R"([32,1,{},"t"])");
  for (int i = 0; i < 5; ++i) publisher.post(R"([16,1,{},"t",[0]])");
  rig.settle();
  EXPECT_EQ(resume(std::to_string(reader.inbox.at(3).request), "t"), "expired ");
  EXPECT_EQ(resume(std::to_string(reader.inbox.at(4).request), "t"), "");
}

TEST_F(Kept, GetEventsAnswersInBothForms) {
  publisher.ask(R"([32,1,{"match":"prefix"},"t"])");
  publish("t.a", 1);
  const std::string first = cursor();
  rig.advance(1s);
  for (int i = 2; i <= 400; ++i) publish(i == 3 ? "t.b" : "t.a", i);
  const auto numbers = [&](const std::string& arguments, bool is_nested = false) {
    publisher.send(R"([48,1,{},"wamp.subscription.get_events",)" + arguments + ']');
    const List args = publisher.take().payload.args();
    std::string text;
    for (const Value& event : is_nested ? *args.at(0).list() : args) {
      text += to_json((*event.dict())["args"]);
    }
    return text;
  };
  EXPECT_EQ(numbers(R"([1],{"limit":2})"), "[1][2]");
  EXPECT_EQ(numbers(R"([1],{"limit":2,"reverse":true})"), "[400][399]");
  EXPECT_EQ(numbers(R"([1],{"topic":"t.b","reverse":true})"), "[3]");
  EXPECT_EQ(numbers(R"([1],{"limit":1,"after_publication":)" + first + '}'), "[2]");
  EXPECT_EQ(numbers(R"([1],{"until_publication":)" + first + '}'), "[1]");
  EXPECT_EQ(numbers(R"([1],{"before_time":"1970-01-01T01:00:01+01:00"})"), "[1]");
  EXPECT_EQ(numbers(R"([1],{"limit":1,"after_time":"1970-01-01T00:00:00.000Z"})"), "[2]");
  EXPECT_EQ(numbers("[1,2]", true), "[400][399]");
  EXPECT_EQ(publisher.call("wamp.subscription.get_events", R"([1],{"from_time":"noon"})"),
            Value(errors::invalid_argument));
}

TEST_F(Kept, ARetryWithTheSameKeyIsPublishedOnce) {
  const std::string start = cursor();
  const std::string options = R"("acknowledge":true,"idempotency_key":"k")";
  publish("t", 1, options);
  publish("t", 2, options);
  EXPECT_EQ(publisher.inbox.at(0).id, publisher.inbox.at(1).id);
  EXPECT_EQ(resume(start, "t"), "1 ");
  const std::string later = cursor();
  rig.advance(1h);
  publish("t", 3, options);
  EXPECT_EQ(resume(later, "t"), "3 ");
}

TEST_F(Kept, OnALatestTopicNewerEventsReplaceWaitingOnes) {
  set({{.pattern = "price.", .match = Match::prefix, .slow_readers = SlowReaders::latest}});
  Client& slow = rig.join();
  Client& quick = rig.join();
  for (Client* client : {&slow, &quick}) client->ask(R"([32,1,{"match":"prefix"},"p"])");
  slow.congest(true);
  int number = 0;
  for (const char* topic : {"price.a", "price.b", "plain", "price.a", "plain", "price.a"}) {
    publish(topic, ++number);
  }
  slow.congest(false);
  EXPECT_EQ(seen(slow), "2 3 5 6 ");
  EXPECT_EQ(seen(quick), "1 2 3 4 5 6 ");
}

TEST_F(Kept, OnABlockTopicPublishersWaitUntilTheReaderMovesOrIsClosed) {
  set({{.pattern = "t", .slow_readers = SlowReaders::block}});
  Client& reader = rig.join();
  reader.ask(R"([32,1,{},"t"])");
  reader.congest(true);
  publish("t", 1, R"("acknowledge":true)");
  EXPECT_EQ(publisher.heard(), "");
  reader.congest(false);
  EXPECT_EQ(publisher.heard(), "[17,1,0]");
  EXPECT_EQ(seen(reader), "1 ");

  reader.congest(true);
  for (int i = 0; i < 3000; ++i) publish("t", 2);
  EXPECT_TRUE(publisher.is_held);
  rig.advance(30s);
  EXPECT_EQ(reader.take().uri, errors::slow_reader);
  EXPECT_FALSE(publisher.is_held);
}

TEST_F(Kept, UnsubscribingFromAnotherTopicBuysABlockingReaderNoTime) {
  set({{.pattern = "t", .slow_readers = SlowReaders::block}});
  Client& stalling = rig.join();
  Client& leaving = rig.join();
  stalling.ask(R"([32,1,{},"t"])");
  stalling.ask(R"([32,2,{},"other"])");
  stalling.congest(true);
  publish("t", 1);
  rig.advance(29s);
  stalling.ask("[34,3,2]");
  rig.advance(1s);
  EXPECT_EQ(stalling.take().uri, errors::slow_reader);

  leaving.send(R"([32,1,{},"t"])");
  const Id subscription = leaving.take().id;
  leaving.congest(true);
  publish("t", 2, R"("acknowledge":true)");
  leaving.ask("[34,2," + std::to_string(subscription) + ']');
  EXPECT_EQ(publisher.heard(), "[17,1,0]");
  rig.advance(30s);
  EXPECT_EQ(leaving.heard(), "");
}

TEST(Backlog, DroppingASubscriptionLeavesTheOthersInOrder) {
  Backlog backlog;
  for (std::uint64_t sequence = 1; sequence <= 12; ++sequence) {
    Backlog::Item item{.event = std::make_shared<const Event>(Event{.sequence = sequence}),
                       .subscription = 1 + sequence % 3};
    sequence <= 6 ? backlog.add_replayed(std::move(item)) : backlog.add_live(std::move(item));
  }
  backlog.drop(2);
  backlog.drop(4);
  std::string order;
  while (backlog.front() != nullptr) order += std::to_string(backlog.pop().event->sequence) + ' ';
  EXPECT_EQ(order, "2 3 5 6 8 9 11 12 ");
  EXPECT_EQ(backlog.live_bytes(), 0U);
}

TEST(Backlog, ASubscriberPastItsLimitIsClosed) {
  Rig rig({.backlog_bytes = 2000});
  Client& client = rig.join();
  client.ask(R"([32,1,{},"t"])");
  client.pause_events(true);
  Client& publisher = rig.join();
  for (int i = 0; i < 20; ++i) publisher.send(R"([16,1,{},"t"])");
  EXPECT_EQ(client.take().uri, errors::slow_reader);
}

TEST(Presence, ListsSubscribersAndAnnouncesTheirComingAndGoing) {
  Rig rig;
  rig.settings.has_meta_api = false;
  rig.configure();
  Client& watcher = rig.join();
  watcher.ask(R"([32,1,{},"weir.presence.room"])");
  Client& member = rig.join();
  member.ask(R"([32,1,{},"room"])");
  const std::string who = R"({"session":)" + member.id() + R"(,"authid":")" +
                          member.identity()->authid + R"(","authrole":"anonymous")";
  EXPECT_EQ(to_json(watcher.call("weir.presence.list", R"(["room"])")),
            R"({"count":1,"members":[)" + who + "}]}");
  member.drop();
  EXPECT_EQ(watcher.heard(), "[36,1,0,{},[" + who +
                                 R"(,"event":"join","topic":"room","count":1}]])" + "[36,1,0,{},[" +
                                 who + R"(,"event":"leave","topic":"room","count":0}]])");
}

}  // namespace
}  // namespace weir::wamp
