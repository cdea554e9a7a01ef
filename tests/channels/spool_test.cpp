// Durable channels on a journal that answers late and sometimes fails.
#include <deque>
#include <map>
#include <random>
#include <set>

#include "channels/journal.hpp"
#include "tests/channels/support.hpp"

namespace weir::channels {
namespace {

struct FakeJournal final : Journal {
  std::optional<Terms> terms_of(std::string_view /*channel*/) const override {
    return Terms{1 << 30, 1h};
  }
  bool is_behind() const override { return is_slow; }

  Contents load() override {
    Contents contents;
    for (const auto& [name, entries] : stored) {
      if (entries.empty()) continue;
      Backlog backlog{name, entries.size(), 0, entries.rbegin()->first,
                      entries.begin()->second.end};
      for (const auto& [id, entry] : entries) backlog.bytes += entry.body.bytes.size();
      contents.backlogs.push_back(backlog);
    }
    return contents;
  }

  void append(MessageId id, Body content, std::vector<Target> targets,
              std::function<void(bool)> done) override {
    steps.emplace_back([=, this] {
      if (is_full) return done(false);
      for (const Target& target : targets) stored[target.channel][id] = {id, content, target.end};
      acknowledged.emplace(content.bytes.view());
      done(true);
    });
  }
  void erase(std::string_view channel, MessageId first, MessageId last) override {
    steps.emplace_back([&entries = stored[std::string(channel)], first, last] {
      entries.erase(entries.lower_bound(first), entries.upper_bound(last));
    });
  }
  void set_tries(std::string_view /*channel*/, MessageId /*id*/, unsigned /*tries*/) override {}
  void put_member(Member /*member*/) override {}
  void erase_member(std::string_view /*group*/, std::string_view /*channel*/) override {}

  // Three at a time, so that a backlog takes many steps.
  void fetch(Request request, std::function<void(Fetched)> done) override {
    steps.emplace_back([=, this] {
      Fetched fetched{.reached = request.upto, .has_failed = is_unreadable};
      for (const auto& [id, entry] : stored[request.channel]) {
        if (id <= request.after || id > request.upto) continue;
        if (entry.end <= request.now) {
          fetched.expired.push_back({id, entry.body.bytes.size()});
        } else if (fetched.messages.size() < std::min<std::size_t>(request.messages, 3)) {
          fetched.messages.push_back(entry);
        } else {
          fetched.reached = id - 1;
          fetched.next_end = entry.end;
          break;
        }
      }
      done(fetched);
    });
  }

  void step() {
    if (steps.empty()) return;
    const auto next = std::move(steps.front());
    steps.pop_front();
    next();
  }

  bool is_slow = false;
  bool is_full = false;
  bool is_unreadable = false;
  std::map<std::string, std::map<MessageId, Entry>> stored;
  std::set<std::string> acknowledged;
  std::deque<std::function<void()>> steps;
};

struct Spooled : testing::Test {
  void read(const ReaderOptions& options = {.mode = Mode::lease}) {
    recorder = std::make_unique<Recorder>();
    const std::string_view name = "work";
    recorder->reader = hub->read({&name, 1}, options, *recorder);
    recorder->reader->resume(0);
  }
  void finish() {
    while (!journal.steps.empty()) journal.step();
  }
  void pass(flow::Duration span) {
    clock.set_wall(clock.wall() + span);
    clock.advance(span);
  }
  void crash() {
    recorder.reset();
    hub.reset();
    journal.steps.clear();
    pass(1s);
    hub = std::make_unique<Hub>(clock, Settings{}, &journal);
  }

  flow::Clock clock;
  FakeJournal journal;
  std::unique_ptr<Hub> hub = std::make_unique<Hub>(clock, Settings{}, &journal);
  std::unique_ptr<Recorder> recorder;
};

TEST_F(Spooled, AMessageArrivesOnlyOnceItIsStored) {
  read();
  hub->send("work", body("refused"));
  hub->send("work", body("kept"));
  EXPECT_TRUE(recorder->reader->is_expecting());
  journal.is_full = true;
  journal.step();
  EXPECT_EQ(recorder->texts(), Texts{});
  journal.is_full = false;
  finish();
  EXPECT_EQ(recorder->texts(), Texts{"kept"});
  journal.is_slow = true;
  EXPECT_REFUSED(hub->send("work", body("late")), full);
}

TEST_F(Spooled, UnreadMessagesWaitForTheirRetentionAndThenLeaveNothing) {
  for (int i = 0; i < 200; ++i) hub->send("work", body("m"));
  finish();
  crash();
  pass(59min);
  finish();
  EXPECT_EQ(hub->stats().messages, 200U);
  pass(2min);
  finish();
  EXPECT_EQ(hub->stats().expired, 200U);
  EXPECT_EQ(hub->stats().channels + journal.stored["work"].size(), 0U);
}

TEST_F(Spooled, AFailedReadIsTriedAgain) {
  hub->send("work", body("m"));
  finish();
  journal.is_unreadable = true;
  read();
  finish();
  EXPECT_FALSE(recorder->reader->is_expecting());
  journal.is_unreadable = false;
  pass(6s);
  finish();
  EXPECT_EQ(recorder->texts(), Texts{"m"});
}

TEST_F(Spooled, WhatAReaderHoldsIsBounded) {
  hub->configure({.limits = {.channel_bytes = 3}});
  for (int i = 0; i < 6; ++i) hub->send("work", body("m"));
  finish();
  read();
  finish();
  EXPECT_EQ(recorder->received.size(), 3U);
  recorder->settle(2, Extent::up_to, Verdict::acknowledge);
  pass(1s);
  finish();
  EXPECT_EQ(recorder->received.size(), 6U);
}

TEST_F(Spooled, ADeadLetterThatCannotBeStoredStaysInItsChannel) {
  hub->send("work", body("m"));
  read({.mode = Mode::lease, .tries = 1});
  finish();
  journal.is_full = true;
  recorder->settle(0, Extent::only, Verdict::reject);
  finish();
  EXPECT_EQ(journal.stored["work"].size(), 1U);
}

TEST_F(Spooled, EveryStoredMessageComesInOrderThroughCrashesAndFailures) {
  std::mt19937 random(1);
  std::set<std::string> settled;
  const ReaderOptions options{.credit = 4, .mode = Mode::lease, .lease = 1h, .tries = 1000};
  const auto settle_all = [&] {
    while (recorder && !recorder->received.empty()) {
      const std::string text = recorder->received.front().text;
      if (settled.insert(text).second) {
        ASSERT_EQ(text, *std::next(journal.acknowledged.begin(), std::ssize(settled) - 1));
      }
      recorder->settle(0, Extent::only, Verdict::acknowledge, 1);
      recorder->received.erase(recorder->received.begin());
    }
  };
  for (int turn = 100'000; turn < 110'000; ++turn) {
    const auto choice = random() % 100;
    journal.is_full = random() % 10 == 0;
    if (choice < 20) {
      hub->send("work", body(std::to_string(turn)));
    } else if (choice < 80) {
      journal.step();
    } else if (choice < 92) {
      settle_all();
    } else if (choice < 95) {
      recorder.reset();
      read(options);
    } else if (choice < 97) {
      recorder.reset();
    } else if (choice < 99) {
      pass(6s);
    } else {
      crash();
    }
  }
  recorder.reset();
  read(options);
  do {
    finish();
    settle_all();
  } while (!journal.steps.empty());
  EXPECT_GT(settled.size(), 500U);
  EXPECT_EQ(settled, journal.acknowledged);
  recorder.reset();
  const Stats& now = hub->stats();
  EXPECT_EQ(now.messages + now.stored_bytes + now.channels, 0U);
}

}  // namespace
}  // namespace weir::channels
