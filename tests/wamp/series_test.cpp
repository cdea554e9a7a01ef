#include "wamp/series.hpp"

#include <gtest/gtest.h>

#include <random>

#include "tests/wamp/cluster/network.hpp"
#include "wamp/auth/rules.hpp"

namespace weir::wamp {
namespace {

std::string publish_of(const std::string& topic, std::size_t number, std::size_t filler = 0) {
  return R"([16,1,{},")" + topic + R"(",[)" + std::to_string(number) + ",\"" +
         std::string(filler, 'x') + "\"]]";
}

// With the ids of publications, which two routers with one seed give out alike.
std::string transcript_of(Client& client) {
  std::string text;
  while (!client.inbox.empty()) encode_message(Format::json, client.take(), text);
  return text;
}

// What each kind of subscriber hears of seeded traffic, live and then from history.
std::vector<std::string> hear_traffic(unsigned seed, bool is_batched, const Retention& retention) {
  Rig rig;
  rig.settings.history = retention;
  rig.configure();
  Client& publisher = rig.join();
  const std::string cursor = to_json(publisher.call("weir.history.cursor"));
  std::vector<Client*> readers{&publisher, &rig.join(), &rig.join(), &rig.join(), &rig.join()};
  for (Client* reader : readers) {
    reader->ask(R"([32,1,{},"a"])");
    reader->ask(R"([32,2,{"match":"prefix"},"b"])");
    reader->ask(R"([32,3,{},"b.twice"])");
  }
  readers[1]->hear_runs_as(Format::json);
  readers[2]->hear_runs_as(Format::cbor);
  readers[3]->hear_runs_as(Format::msgpack);
  std::mt19937 random(seed);
  for (std::size_t number = 0; number < 1500;) {
    const std::string topic =
        std::array{"a", "b.once", "b.twice", "unheard", "not valid"}[random() % 5];
    for (std::size_t left = random() % 4 == 0 ? random() % 400 : random() % 4; left > 0; --left) {
      publisher.post(publish_of(topic, number++, random() % 50 == 0 ? 5000 : random() % 300));
      if (!is_batched) rig.settle();
    }
    if (random() % 3 == 0) rig.settle();
  }
  rig.settle();
  readers.push_back(&rig.join());
  readers.back()->send(R"([32,1,{"since":)" + cursor + R"(},"a"])");
  std::vector<std::string> heard{std::to_string(rig.warnings.size())};
  for (Client* reader : readers) heard.push_back(transcript_of(*reader));
  return heard;
}

TEST(Series, NobodyCanTellItFromItsEventsOneByOne) {
  for (unsigned seed = 0; seed < 3; ++seed) {
    const Retention retention = seed == 0 ? Retention{.events = 100} : Retention();
    EXPECT_TRUE(hear_traffic(seed, true, retention) == hear_traffic(seed, false, retention))
        << seed;
  }
}

TEST(Series, AReplayCanBeginInsideOne) {
  Rig rig;
  Client& publisher = rig.join();
  Client& reader = rig.join();
  reader.ask(R"([32,1,{},"t"])");
  for (std::size_t number = 0; number < 10; ++number) publisher.post(publish_of("t", number));
  rig.settle();
  const std::string cursor = std::to_string(reader.inbox.at(7).request);
  EXPECT_EQ(rig.join().ask(R"([32,1,{"since":)" + cursor + R"(},"t"])"),
            R"([33,1,1][36,1,0,{},[8,""]][36,1,0,{},[9,""]])");
}

TEST(Series, PassesNoRuleThatItsEventsWouldNot) {
  Rig rig;
  const Actions both = {Action::publish, Action::subscribe};
  Client& reader = rig.join_as({.name = "all", .rules = {{"", Match::prefix, both}}});
  Client& limited = rig.join_as({.name = "limited", .rules = {{"mine", Match::exact, both}}});
  reader.ask(R"([32,1,{"match":"prefix"},""])");
  for (const char* topic : {"mine", "theirs"}) {
    for (std::size_t number = 0; number < 5; ++number) limited.post(publish_of(topic, number));
  }
  rig.settle();
  EXPECT_EQ(reader.inbox.size(), 5U);
  EXPECT_EQ(rig.warnings.size(), 5U);
}

TEST(Series, PassesNoTopicThatIsTooLongForHistory) {
  Rig rig({.uri_bytes = 100'000});
  Client& reader = rig.join();
  reader.ask(R"([32,1,{"match":"prefix"},"t"])");
  Client& publisher = rig.join();
  for (int i = 0; i < 2; ++i) publisher.post(publish_of(std::string(70'000, 't'), 0));
  rig.settle();
  EXPECT_TRUE(reader.inbox.empty());
  EXPECT_EQ(rig.warnings.size(), 2U);
}

TEST(Series, CrossesNodesWithItsIds) {
  Network network(2);
  Client& publisher = network.join(0);
  Client& near = network.join(0);
  Client& far = network.join(1);
  for (Client* reader : {&near, &far}) network.ask(*reader, R"([32,1,{},"t"])");
  for (std::size_t number = 0; number < 3000; ++number) publisher.post(publish_of("t", number));
  network[0].rig.settle();
  network.settle();
  EXPECT_EQ(far.inbox.size(), 3000U);
  EXPECT_TRUE(transcript_of(far) == transcript_of(near));
}

TEST(Series, RefusesSizesThatPassItsEnd) {
  using namespace std::string_view_literals;
  EXPECT_EQ(Series(Format::json, 1, "\2\0\0\0[]"sv).count(), 1U);
  for (const std::string_view packed : {""sv, "\2\0\0"sv, "\3\0\0\0[]"sv, "\2\0\0\0[]x"sv}) {
    EXPECT_THROW(Series(Format::json, 1, packed), DecodeError);
  }
}

}  // namespace
}  // namespace weir::wamp
