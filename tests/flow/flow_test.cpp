#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <algorithm>
#include <deque>
#include <memory>
#include <string>

#include "flow/broadcast.hpp"
#include "flow/budget.hpp"
#include "flow/byte_queue.hpp"
#include "flow/clock.hpp"

namespace weir::flow {
namespace {

using namespace std::chrono_literals;

std::string drain(ByteQueue& queue, std::size_t count = -1) {
  std::string bytes(std::min(count, queue.size()), '\0');
  queue.take(bytes);
  return bytes;
}

struct Sink : Consumer {
  void write(std::string_view bytes) override {
    queue.append(bytes);
    changed();
  }
  void write(const Bytes& bytes) override {
    queue.append(bytes);
    changed();
  }
  void end() override { stop_producer(); }
  void abort() override {
    is_aborted = true;
    queue.clear();
  }
  void drop_waiting() override { queue.clear(); }
  std::size_t waiting_bytes() const override { return queue.size(); }
  void take(std::size_t count) {
    queue.consume(count);
    changed();
  }
  virtual void changed() { apply({.low_bytes = 2, .high_bytes = 6}, queue.size()); }
  using Consumer::pull;

  ByteQueue queue;
  bool is_aborted = false;
};

struct Source : Producer {
  explicit Source(Sink& target) : sink(target) { sink.attach(*this); }
  void on_pause() override { log += "pause "; }
  void on_resume() override { log += "resume "; }
  void on_stop() override { log += "stop "; }
  void on_overflow() override {
    log += "overflow ";
    if (drops) sink.drop_waiting();
  }
  void produce(std::size_t room) override {
    sink.write(supply.substr(0, room));
    supply.erase(0, room);
  }

  Sink& sink;
  std::string supply;
  std::string log;
  bool drops = true;
};

TEST(Consumer, PausesAtTheHighMarkAndResumesAtTheLow) {
  Sink sink;
  Source source(sink);
  sink.write("12345");
  EXPECT_EQ(source.log, "");
  sink.write("6");
  sink.take(3);
  EXPECT_EQ(source.log, "pause ");
  sink.take(1);
  sink.end();
  EXPECT_EQ(source.log, "pause resume stop ");
}

TEST(Consumer, RefusesASecondProducer) {
  Sink sink;
  auto first = std::make_unique<Source>(sink);
  EXPECT_THROW(Source{sink}, std::logic_error);
  first.reset();
  EXPECT_NO_THROW(Source{sink});
}

TEST(Consumer, PullsOnlyWhileAnOfferStands) {
  Sink sink;
  Source source(sink);
  source.supply = "abc";
  EXPECT_FALSE(sink.pull(2));
  sink.offer();
  EXPECT_TRUE(sink.pull(2));
  EXPECT_TRUE(sink.pull(2));
  EXPECT_FALSE(sink.pull(2));
  source.supply = "d";
  EXPECT_FALSE(sink.pull(2));
  EXPECT_EQ(drain(sink.queue), "abc");
}

TEST(Pause, IsCountedAndMayOutliveItsProducer) {
  Sink sink;
  Pause survivor;
  Source source(sink);
  Pause first = source.pause();
  Pause second = source.pause();
  first.release();
  EXPECT_TRUE(source.is_paused());
  second.release();
  survivor = source.pause();
  EXPECT_EQ(source.log, "pause resume pause ");
}

TEST(ByteQueue, ActsLikeAString) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint8_t>& steps) {
    ByteQueue queue;
    std::string model;
    for (const std::size_t step : steps) {
      const std::string bytes(step * step, static_cast<char>(step));
      if (step % 3 == 0) {
        RC_ASSERT(drain(queue, bytes.size()) == model.substr(0, bytes.size()));
        model.erase(0, bytes.size());
        continue;
      }
      step % 3 == 1 ? queue.append(bytes) : queue.append(Bytes::copy(bytes));
      model += bytes;
    }
    RC_ASSERT(drain(queue) == model);
  }));
}

TEST(ByteQueue, DropsOnlyWholeRecords) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint8_t>& sizes, std::uint16_t taken) {
    ByteQueue queue;
    for (const std::size_t size : sizes)
      queue.append("<", Bytes::copy(std::string(size * 40, 'x')), ">");
    std::string sent = drain(queue, taken);
    queue.drop_unstarted();
    sent += drain(queue);
    RC_ASSERT(std::ranges::count(sent, '<') == std::ranges::count(sent, '>'));
  }));
}

TEST(ByteQueue, CountsSharedMemoryOnce) {
  const std::size_t before = ByteQueue::memory_bytes();
  {
    const Bytes large = Bytes::own(std::string(1 << 20, 'x'));
    std::deque<ByteQueue> queues(10);
    for (ByteQueue& queue : queues) queue.append(large);
    EXPECT_EQ(ByteQueue::memory_bytes() - before, large.size());
  }
  EXPECT_EQ(ByteQueue::memory_bytes(), before);
}

TEST(Broadcast, BuildsEachFormOncePerMessage) {
  Broadcast message;
  int builds = 0;
  const auto frame = [&](std::string_view text, std::string& out) {
    ++builds;
    out.append("[").append(text).append("]");
  };
  Sink sink;
  for (const char* text : {"a", "b"}) {
    message.reset() = text;
    message.form(1, frame).write_to(sink);
    message.form(1, frame).write_to(sink);
  }
  EXPECT_EQ(builds, 2);
  EXPECT_EQ(drain(sink.queue), "[a][a][b][b]");
}

TEST(Clock, FiresTheTimersThatAreLeftInOrder) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint8_t>& delays) {
    Clock clock;
    std::vector<Duration> fired;
    std::vector<Duration> expected;
    std::deque<Timer> timers;
    for (const int delay : delays) {
      timers.emplace_back(clock, [&] { fired.push_back(clock.now() - Time()); })
          .start(1s * (255 - delay));
    }
    for (std::size_t i = 0; i < delays.size(); ++i) {
      delays[i] % 4 == 0 ? timers[i].cancel() : timers[i].start(1s * delays[i]);
      if (timers[i].is_running()) expected.emplace_back(1s * delays[i]);
    }
    clock.advance(1h);
    std::ranges::sort(expected);
    RC_ASSERT(fired == expected);
  }));
}

TEST(Clock, LetsACallbackDestroyItsTimer) {
  Clock clock;
  std::unique_ptr<Timer> timer;
  timer = std::make_unique<Timer>(clock, [&] { timer.reset(); });
  timer->start(1s);
  clock.advance(1s);
  EXPECT_EQ(timer, nullptr);
  EXPECT_FALSE(clock.next_due());
}

struct Reader : Sink {
  Reader(Ledger& ledger, std::size_t bytes) : account(ledger, *this) {
    queue.append(std::string(bytes, 'x'));
    account.set(bytes);
  }
  void changed() override { account.set(queue.size()); }

  Account account;
  Source source{*this};
};

TEST(Budget, LetsOneLargeRecordPassButNoMoreAfterIt) {
  Budget budget(1000);
  Ledger ledger(budget, 10, [] {});
  Reader reader(ledger, 100);
  ledger.settle();
  EXPECT_EQ(reader.source.log, "");
  reader.write("x");
  EXPECT_EQ(reader.source.log, "");
  ledger.settle();
  EXPECT_EQ(reader.source.log, "overflow ");
  EXPECT_EQ(budget.waiting_bytes(), 0);
  EXPECT_EQ(budget.overflow_count(), 1);
}

TEST(Budget, ShedsTheLargestFirstAndNoMoreThanNeeded) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint8_t>& sizes) {
    Budget budget(500);
    Ledger ledger(budget, 1000, [] {});
    std::deque<Reader> readers;
    for (const std::size_t size : sizes) readers.emplace_back(ledger, size);
    ledger.settle();
    std::size_t largest_kept = 0;
    std::size_t smallest_shed = 1000;
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      largest_kept = std::max(largest_kept, readers[i].waiting_bytes());
      if (!readers[i].source.log.empty())
        smallest_shed = std::min<std::size_t>(smallest_shed, sizes[i]);
    }
    RC_ASSERT(budget.waiting_bytes() <= 500U);
    RC_ASSERT(largest_kept <= smallest_shed);
    RC_ASSERT(budget.waiting_bytes() + smallest_shed > 500U);
  }));
}

TEST(Budget, WakesTheLedgerThatHoldsTheWorstOffender) {
  Budget budget(100);
  bool is_woken = false;
  Ledger there(budget, 1000, [&] { is_woken = true; });
  Ledger here(budget, 1000, [] {});
  const Reader worst(there, 90);
  there.settle();
  const Reader modest(here, 20);
  here.settle();
  EXPECT_TRUE(is_woken);
  there.settle();
  EXPECT_EQ(worst.source.log, "overflow ");
  EXPECT_EQ(modest.source.log, "");
}

TEST(Budget, AbortsAConsumerThatDoesNotLetGo) {
  Budget budget(100);
  Ledger ledger(budget, 1000, [] {});
  Reader reader(ledger, 200);
  reader.source.drops = false;
  ledger.settle();
  EXPECT_TRUE(reader.is_aborted);
}

TEST(Budget, SparesConsumersThatShareTheirBytes) {
  Budget budget(100, []() -> std::size_t { return 60; });
  Ledger ledger(budget, 1000, [] {});
  const Reader first(ledger, 60);
  const Reader second(ledger, 60);
  ledger.settle();
  EXPECT_EQ(budget.overflow_count(), 0);
}

TEST(Budget, ForgetsAConsumerThatEndsBeforeItsReport) {
  Budget budget(1000);
  Ledger ledger(budget, 10, [] {});
  Reader(ledger, 100).write("x");
  ledger.settle();
  EXPECT_EQ(budget.overflow_count(), 0);
}

}  // namespace
}  // namespace weir::flow
