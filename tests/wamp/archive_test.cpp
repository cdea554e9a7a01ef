#include "wamp/history/archive.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <utility>

#include "tests/wamp/rig.hpp"
#include "wamp/history/record.hpp"
#include "wamp/pubsub/topics.hpp"

namespace weir::wamp {
namespace {

// Answers only when told to, and gives one event to a page.
struct FakeArchive final : Archive {
  const std::vector<std::string>& prefixes() const override { return durable; }
  std::optional<Refusal> trouble() const override { return known_trouble; }
  bool is_behind() const override { return is_slow; }

  void store(ArchiveEntry entry, Done done) override {
    waiting.emplace_back([this, entry = std::move(entry), done = std::move(done)] {
      const Refusal failure(errors::storage_failed, "full");
      if (is_full) {
        lost_upto = entry.event->sequence;
      } else {
        entries.push_back(entry);
      }
      if (done) done(is_full ? &failure : nullptr);
    });
  }
  void forget_retained(const std::string& topic, Done done) override {
    forgotten.push_back(topic);
    waiting.emplace_back([done = std::move(done)] { done(nullptr); });
  }
  void sync(std::function<void()> done) override { waiting.push_back(std::move(done)); }
  void read(Query query, std::function<void(Page)> done) override {
    waiting.emplace_back([this, span = query.span, done = std::move(done)] {
      Page page{.covered = span, .lost_upto = lost_upto, .failure = read_failure};
      for (const ArchiveEntry& entry : entries) {
        if (!span.has(entry.event->sequence)) continue;
        page.events.push_back(restored(*entry.event));
        page.covered.upto = entry.event->sequence;
        break;
      }
      done(std::move(page));
    });
  }

  static Event restored(const Event& event) {
    Event copy{.sequence = event.sequence, .time = event.time, .topic = event.topic};
    read_record(record_of(event), copy);
    return copy;
  }

  std::vector<std::string> durable{"d."};
  std::optional<Refusal> known_trouble;
  bool is_slow = false;
  bool is_full = false;
  std::string read_failure;
  std::uint64_t lost_upto = 0;
  std::vector<ArchiveEntry> entries;
  std::vector<std::string> forgotten;
  std::vector<std::function<void()>> waiting;
};

struct ArchivedRealm {
  explicit ArchivedRealm(Recovery recovery = {.id_key = {1, 2, 3, 4, 5, 6}})
      : archive(attach(std::move(recovery))), publisher(rig.join()) {}

  FakeArchive& attach(Recovery recovery) {
    auto made = std::make_unique<FakeArchive>();
    FakeArchive& fake = *made;
    rig.realm.topics().attach(std::move(made), std::move(recovery));
    return fake;
  }

  void finish() {
    while (!archive.waiting.empty()) {
      rig.with_router([&](Router&) {
        for (const auto& answer : std::exchange(archive.waiting, {})) answer();
      });
    }
  }

  void publish(const std::string& topic, int number, const std::string& options = "") {
    publisher.send(R"([16,1,{"acknowledge":true)" + options + "},\"" + topic + "\",[" +
                   std::to_string(number) + "]]");
  }

  std::string cursor() { return to_json(rig.join().call("weir.history.cursor")); }

  Client& subscribe(const std::string& options = "") {
    Client& client = rig.join();
    client.send(R"([32,1,{"match":"prefix")" + options + R"(},"d"])");
    return client;
  }

  static std::string numbers(Client& client) {
    std::string text;
    while (!client.inbox.empty()) {
      const Message message = client.take();
      if (message.type != Type::event) continue;
      const std::string* gap = message.details["gap"].text();
      text += (gap != nullptr ? "gap" : to_json(message.payload.args().at(0))) + ' ';
    }
    return text;
  }

  Rig rig;
  FakeArchive& archive;
  Client& publisher;
};

struct Archived : testing::Test, ArchivedRealm {};

TEST_F(Archived, AnEventIsDeliveredAtOnceAndAcknowledgedOnceStored) {
  Client& live = subscribe();
  publish("d.a", 1);
  EXPECT_EQ(numbers(live), "1 ");
  EXPECT_TRUE(publisher.inbox.empty());
  finish();
  EXPECT_EQ(publisher.take().id, archive.entries.at(0).event->publication);
  publish("other", 2);
  EXPECT_EQ(publisher.take().type, Type::published);
  EXPECT_TRUE(archive.waiting.empty());
}

TEST_F(Archived, AReplayMergesStoredAndRecentEventsAndHoldsLiveOnesBack) {
  const std::string start = cursor();
  for (int i = 1; i <= 5; ++i) publish(i % 2 == 0 ? "day" : "d.a", i);
  Client& late = subscribe(",\"since\":" + start);
  publish("day", 6);
  EXPECT_EQ(numbers(late), "");
  finish();
  EXPECT_EQ(numbers(late), "1 2 3 4 5 6 ");
}

TEST_F(Archived, AFailedWriteIsAnErrorAndThenAGap) {
  const std::string start = cursor();
  archive.is_full = true;
  publish("d.a", 1);
  finish();
  EXPECT_EQ(publisher.take().uri, errors::storage_failed);
  archive.is_full = false;
  publish("d.a", 2);
  Client& late = subscribe(",\"since\":" + start);
  finish();
  EXPECT_EQ(numbers(late), "gap 2 ");
}

TEST_F(Archived, KnownTroubleRefusesOnlyDurableEvents) {
  Client& live = subscribe();
  archive.known_trouble = Refusal(errors::storage_failed, "full");
  publish("d.a", 1);
  publish("day", 2);
  EXPECT_EQ(publisher.take().uri, errors::storage_failed);
  EXPECT_EQ(numbers(live), "2 ");
}

TEST_F(Archived, ARetrySharesTheFateOfItsFirstTry) {
  const std::string key = R"(,"idempotency_key":"k")";
  for (const bool is_full : {true, false}) {
    archive.is_full = is_full;
    publish("d.a", 1, key);
    publish("d.a", 1, key);
    EXPECT_TRUE(publisher.inbox.empty());
    finish();
    const Message first = publisher.take();
    const Message second = publisher.take();
    EXPECT_EQ(first.type, is_full ? Type::error : Type::published);
    EXPECT_EQ(second.type, first.type);
    EXPECT_EQ(second.id, first.id);
  }
  EXPECT_EQ(archive.entries.size(), 1U);
}

TEST_F(Archived, PublishersWaitWhileItIsBehind) {
  Client& live = subscribe();
  archive.is_slow = true;
  publish("d.a", 1);
  publish("day", 2);
  EXPECT_EQ(numbers(live), "");
  archive.is_slow = false;
  finish();
  EXPECT_EQ(numbers(live), "1 2 ");
}

TEST_F(Archived, AReplayThatCannotBeReadEndsItsSession) {
  const std::string start = cursor();
  publish("d.a", 1);
  archive.read_failure = "damaged";
  Client& late = subscribe(",\"since\":" + start);
  finish();
  EXPECT_EQ(late.inbox.back().uri, errors::storage_failed);
}

TEST_F(Archived, ClientsMayLeaveBeforeItAnswers) {
  const std::string start = cursor();
  publish("d.a", 1);
  subscribe(",\"since\":" + start).drop();
  publisher.drop();
  finish();
  EXPECT_EQ(archive.entries.size(), 1U);
}

TEST_F(Archived, TheNextRunHasItsIdsKeysAndRetainedEvents) {
  const std::string options = R"(,"retain":true,"idempotency_key":"k")";
  publish("d.a", 1, options);
  finish();
  const Id id = publisher.take().id;
  const ArchiveEntry& entry = archive.entries.at(0);
  Recovery recovery{.id_key = {1, 2, 3, 4, 5, 6}, .sequence = 100};
  recovery.retained.push_back(FakeArchive::restored(*entry.retained.at(0)));
  recovery.idempotency_keys.push_back({entry.idempotency_key, id, entry.event->time});

  ArchivedRealm next(std::move(recovery));
  EXPECT_EQ(numbers(next.subscribe(R"(,"get_retained":true)")), "1 ");
  next.publish("d.a", 1, options);
  next.publish("d.a", 2);
  next.finish();
  EXPECT_EQ(next.publisher.take().id, id);
  EXPECT_EQ(next.archive.entries.at(0).event->sequence, 101U);
  next.publisher.send(R"([48,2,{},"weir.topic.forget_retained",["d.a"]])");
  EXPECT_EQ(next.archive.forgotten, std::vector<std::string>{"d.a"});
}

}  // namespace
}  // namespace weir::wamp
