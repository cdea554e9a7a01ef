#include "wamp/pubsub/topics.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

#include "tests/wamp/rig.hpp"

namespace weir::wamp {
namespace {

TEST(Topics, SubscribersShareOneIdAndThePublisherIsLeftOut) {
  Rig rig;
  Client& one = rig.join();
  Client& other = rig.join();
  EXPECT_EQ(one.ask(R"([32,1,{},"t"])"), "[33,1,1]");
  EXPECT_EQ(one.ask(R"([32,2,{},"t"])"), "[33,2,1]");
  EXPECT_EQ(other.ask(R"([32,0,{},"t"])"), "[33,0,1]");
  EXPECT_EQ(one.ask(R"([16,3,{"acknowledge":true},"t",[1]])"), "[17,3,0]");
  EXPECT_EQ(one.ask(R"([16,4,{"exclude_me":false},"t",[2]])"), "[36,1,0,{},[2]]");
  EXPECT_EQ(other.heard(), "[36,1,0,{},[1]][36,1,0,{},[2]]");
  EXPECT_EQ(other.ask("[34,5,1]"), "[35,5]");
  EXPECT_EQ(other.ask("[34,6,1]"), R"([8,34,6,{},"wamp.error.no_such_subscription"])");
}

TEST(Topics, EachMatchingSubscriptionGetsTheEvent) {
  Rig rig;
  Client& client = rig.join();
  client.ask(R"([32,1,{},"a.b.c"])");
  client.ask(R"([32,2,{"match":"prefix"},"a.b"])");
  client.ask(R"([32,3,{"match":"wildcard"},"a..c"])");
  client.ask(R"([32,4,{"match":"wildcard"},"a."])");
  rig.join().send(R"([16,1,{},"a.b.c"])");
  EXPECT_EQ(client.heard(), R"([36,1,0,{}][36,2,0,{"topic":"a.b.c"}][36,3,0,{"topic":"a.b.c"}])");
}

TEST(Topics, ListsChooseTheRecipients) {
  Rig rig;
  Client& publisher = rig.join();
  Client& one = rig.join();
  Client& other = rig.join();
  for (Client* client : {&one, &other}) client->ask(R"([32,1,{},"t"])");
  const auto reached = [&](const std::string& options) {
    publisher.send("[16,1,{" + options + R"(},"t"])");
    return std::string(one.heard().empty() ? "" : "1") + (other.heard().empty() ? "" : "2");
  };
  const std::string authid = "[\"" + one.identity()->authid + "\"]";
  EXPECT_EQ(reached(R"("eligible":[])"), "");
  EXPECT_EQ(reached(R"("exclude":[])"), "12");
  EXPECT_EQ(reached(R"("eligible":[)" + one.id() + ".0]"), "1");
  EXPECT_EQ(reached(R"("exclude":[)" + one.id() + "]"), "2");
  EXPECT_EQ(reached(R"("eligible_authid":)" + authid), "1");
  EXPECT_EQ(reached(R"("eligible_authrole":["anonymous"],"exclude_authid":)" + authid), "2");
  EXPECT_EQ(reached(R"("exclude_authrole":["anonymous"])"), "");
}

TEST(Topics, DetailsNameThePublisherAndThePayloadScheme) {
  Rig rig;
  Client& subscriber = rig.join();
  subscriber.ask(R"([32,1,{},"t"])");
  Client& publisher = rig.join();
  publisher.send(R"([16,1,{"disclose_me":true,"ppt_scheme":"x_a","publisher":5},"t",[1]])");
  EXPECT_EQ(subscriber.take().details, Dict({{"publisher", publisher.identity()->session},
                                             {"publisher_authid", publisher.identity()->authid},
                                             {"publisher_authrole", "anonymous"},
                                             {"ppt_scheme", "x_a"}}));
  EXPECT_EQ(rig.join(no_features).ask(R"([16,1,{"ppt_scheme":"x_a"},"t",[1]])"),
            R"([3,{},"wamp.error.protocol_violation"])");
}

TEST(Topics, BadAndReservedTopicsAreRefusedOrLogged) {
  Rig rig;
  Client& client = rig.join();
  for (const std::string& topic :
       {std::string(), std::string("a..b"), std::string("a b"), std::string("a#"),
        std::string("wamp.x"), std::string("weir.group.g"), std::string(1025, 'a')}) {
    EXPECT_EQ(client.ask(R"([16,1,{"acknowledge":true},")" + topic + "\"]"),
              R"([8,16,1,{},"wamp.error.invalid_uri"])");
  }
  EXPECT_EQ(client.ask(R"([16,1,{},"a b"])"), "");
  EXPECT_EQ(rig.warnings.size(), 1U);
}

TEST(Topics, SubscriptionsAreLimited) {
  Rig rig({.subscriptions_per_session = 1});
  Client& client = rig.join();
  client.ask(R"([32,1,{},"a"])");
  EXPECT_EQ(client.ask(R"([32,2,{},"a"])"), "[33,2,1]");
  EXPECT_EQ(client.ask(R"([32,3,{},"b"])"), R"([8,32,3,{},"weir.error.limit_exceeded"])");
}

TEST(Topics, ARevokedSubscriberIsAlwaysTold) {
  Rig rig;
  Client& admin = rig.join();
  Client& able = rig.join();
  Client& plain = rig.join(no_features);
  for (Client* client : {&able, &plain}) client->ask(R"([32,1,{},"t"])");
  for (Client* client : {&able, &plain}) {
    admin.call("wamp.subscription.remove_subscriber", "[1," + client->id() + R"(,"app.why"])");
  }
  EXPECT_EQ(able.heard(), R"([35,0,{"subscription":1,"reason":"app.why"}])");
  EXPECT_EQ(plain.take().type, Type::goodbye);
  EXPECT_TRUE(rig.realm.topics().directory().all().empty());
}

TEST(Retained, ASubscriberGetsTheNewestThatWasForIt) {
  Rig rig;
  Client& publisher = rig.join();
  Client& chosen = rig.join();
  publisher.send(R"([16,1,{"retain":true},"a.x",[1]])");
  publisher.send(R"([16,2,{"retain":true},"a.x",[2]])");
  publisher.send(R"([16,3,{"retain":true,"eligible":[)" + chosen.id() + R"(]},"a.x",[3]])");
  publisher.send(R"([16,4,{},"a.x",[4]])");
  publisher.send(R"([16,5,{"retain":true},"b.x",[5]])");
  EXPECT_EQ(rig.join().ask(R"([32,1,{},"a.x"])"), "[33,1,1]");
  EXPECT_EQ(chosen.ask(R"([32,1,{"get_retained":true},"a.x"])"),
            R"([33,1,1][36,1,0,{"retained":true},[3]])");
  EXPECT_EQ(publisher.ask(R"([32,1,{"get_retained":true,"match":"wildcard"},".x"])"),
            R"([33,1,2][36,2,0,{"topic":"a.x","retained":true},[2]])"
            R"([36,2,0,{"topic":"b.x","retained":true},[5]])");
}

TEST(Retained, PastTheLimitThePublisherIsToldOrTheEventStillGoesOut) {
  Rig rig({.retained_events = 1});
  Client& client = rig.join();
  Client& subscriber = rig.join();
  subscriber.ask(R"([32,1,{},"b"])");
  const auto retain = [&](const std::string& topic) {
    return client.ask(R"([16,1,{"retain":true,"acknowledge":true},")" + topic + "\"]");
  };
  EXPECT_EQ(retain("a"), "[17,1,0]");
  EXPECT_EQ(retain("a"), "[17,1,0]");
  EXPECT_EQ(retain("b"), R"([8,16,1,{},"weir.error.limit_exceeded"])");
  client.send(R"([16,1,{"retain":true},"b"])");
  EXPECT_EQ(subscriber.heard(), "[36,1,0,{}]");
  EXPECT_EQ(rig.warnings.size(), 1U);
  EXPECT_EQ(client.call("weir.topic.forget_retained", R"(["a"])"), Value(true));
  EXPECT_EQ(retain("b"), "[17,1,0]");
}

TEST(PublicationIds, AreAPermutationOfTheSequence) {
  Random random({1});
  const PublicationIds ids(PublicationIds::random_key(random));
  std::size_t rises = 0;
  for (std::uint64_t step = 0; step < 1000; ++step) {
    for (const std::uint64_t sequence : {step, max_id - 1 - step, random.id() - 1}) {
      const Id id = ids.id_of(sequence);
      ASSERT_TRUE(id >= 1 && id <= max_id);
      ASSERT_EQ(ids.sequence_of(id), sequence);
    }
    rises += ids.id_of(step + 1) > ids.id_of(step) ? 1 : 0;
  }
  EXPECT_NEAR(static_cast<double>(rises), 500, 100);
}

TEST(Directory, FindsWhatAScanWouldFindWhilePatternsComeAndGo) {
  std::mt19937 random(1);
  const auto text = [&] {
    std::string letters(random() % 7, ' ');
    for (char& letter : letters) letter = "ab."[random() % 3];
    return letters;
  };
  Directory<Listing> directory;
  for (int step = 0; step < 4000; ++step) {
    const std::string pattern = text();
    const auto match = static_cast<Match>(random() % 3);
    if (!is_valid_uri(pattern, match)) continue;
    if (Listing* listed = directory.find(pattern, match)) {
      directory.remove(*listed);
    } else {
      directory.add(pattern, match, {});
    }
    const std::string uri = text();
    if (!is_valid_uri(uri)) continue;
    std::multiset<Id> found;
    std::multiset<Id> scanned;
    directory.for_each_match(uri, [&](const Listing& one) { found.insert(one.id); });
    for (const auto& [id, one] : directory.all()) {
      if (matches(one->uri, one->match, uri)) scanned.insert(id);
    }
    ASSERT_EQ(found, scanned) << uri;
  }
}

}  // namespace
}  // namespace weir::wamp
