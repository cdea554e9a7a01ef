#include <gtest/gtest.h>

#include <thread>

#include "tests/net/wire.hpp"

namespace weir::net {
namespace {

class Probe : public flow::StreamHandler {
 public:
  static Probe& serve(Wire& wire) {
    auto owned = std::make_unique<Probe>(wire);
    Probe& probe = *owned;
    wire.socket->serve(std::move(owned));
    return probe;
  }
  explicit Probe(Wire& wire) : wire_(wire) {}
  ~Probe() override { wire_.log += "(gone)"; }

  void on_data(std::span<char> bytes) override {
    if (stops_after_a_byte) {
      pause = wire_.socket->pause();
      wire_.socket->unread(bytes.subspan(1));
      bytes = bytes.first(1);
    }
    wire_.log.append(bytes.data(), bytes.size());
  }
  void on_end() override { wire_.log += "(end)"; }
  void on_shutdown() override { wire_.log += "(shutdown)"; }
  void on_stop() override { wire_.log += "(stop)"; }
  void produce(std::size_t room) override {
    room = std::min(room, supply_bytes);
    supply_bytes -= room;
    wire_.socket->write(std::string(room, 'x'));
  }

  flow::Pause pause;
  bool stops_after_a_byte = false;
  std::size_t supply_bytes = 0;

 private:
  Wire& wire_;
};

TEST(Loop, RunsDeferredWorkBeforeItWritesOrDestroys) {
  Wire wire;
  Probe::serve(wire);
  wire.loop.defer([&] {
    wire.log += "deferred";
    wire.socket->write("a");
  });
  wire.loop.dispose(std::make_unique<Probe>(wire));
  wire.loop.finish_turn();
  EXPECT_EQ(wire.log, "deferred(gone)");
  EXPECT_EQ(wire.socket->waiting_bytes(), 0);
  EXPECT_EQ(wire.receive(), "a");
}

TEST(Loop, RunsADeferredOnceAndNotAfterItsEnd) {
  Loop loop;
  int runs = 0;
  Deferred kept(loop, [&] { runs += 1; });
  Deferred(loop, [&] { runs += 10; }).schedule();
  kept.schedule();
  kept.schedule();
  loop.finish_turn();
  EXPECT_EQ(runs, 1);
}

TEST(Loop, ReadsSocketsBesideWorkThatNeverEnds) {
  Wire wire;
  Probe::serve(wire);
  Deferred endless(wire.loop, [&] { endless.schedule(); });
  endless.schedule();
  wire.send("a");
  EXPECT_EQ(wire.log, "a");
}

TEST(Loop, KeepsTheOrderOfAnotherThreadsTasks) {
  Loop loop;
  int next = 0;
  const std::jthread poster([&] {
    for (int i = 0; i < 10'000; ++i) loop.post([&next, i] { next += next == i ? 1 : 0; });
    loop.post([&] { loop.stop(); });
  });
  loop.run();
  EXPECT_EQ(next, 10'000);
}

TEST(Socket, DeliversUnreadBytesFirstAndTheEndLast) {
  Wire wire;
  Probe& probe = Probe::serve(wire);
  probe.stops_after_a_byte = true;
  wire.send("abc");
  wire.send("def");
  wire.finish_sending();
  EXPECT_EQ(wire.log, "a");
  probe.stops_after_a_byte = false;
  probe.pause.release();
  wire.run();
  EXPECT_EQ(wire.log, "abcdef(end)");
}

TEST(Socket, NoticesAHangUpWhilePaused) {
  Wire wire;
  Probe::serve(wire).pause = wire.socket->pause();
  wire.run();
  wire.peer = {};
  wire.run();
  EXPECT_EQ(wire.log, "(end)(stop)(gone)");
}

TEST(Socket, KeepsWhatAPeerSentBeforeItLeft) {
  Wire wire;
  Probe::serve(wire);
  flow::Pause pause = wire.socket->pause();
  wire.send("last words");
  wire.peer = {};
  wire.run();
  EXPECT_EQ(wire.log, "");
  pause.release();
  wire.run();
  EXPECT_EQ(wire.log, "last words(end)(stop)(gone)");
}

TEST(Socket, PassesAWriteLargerThanEveryLimit) {
  Wire wire({.output_bytes = 1000});
  const Probe& probe = Probe::serve(wire);
  wire.socket->write(std::string(2 << 20, 'x'));
  wire.run();
  EXPECT_TRUE(probe.is_paused());
  EXPECT_EQ(wire.receive().size(), 2 << 20);
  EXPECT_FALSE(probe.is_paused());
}

TEST(Socket, PullsOnlyAsThePeerReads) {
  for (const bool is_limited : {false, true}) {
    Wire wire;
    Probe& probe = Probe::serve(wire);
    if (is_limited) wire.socket->limit_unsent(16 << 10);
    probe.supply_bytes = 4 << 20;
    wire.socket->offer();
    for (int i = 0; i < 20; ++i) wire.run();
    EXPECT_LE((4 << 20) - probe.supply_bytes, is_limited ? 64 << 10 : 1 << 20);
    EXPECT_EQ(wire.receive().size(), 4 << 20);
  }
}

TEST(Socket, LingersUntilThePeerHasFinished) {
  Wire wire;
  Probe::serve(wire);
  wire.socket->write("farewell");
  wire.socket->end();
  wire.send("ignored");
  EXPECT_EQ(wire.receive(), "farewell");
  EXPECT_TRUE(wire.has_ended);
  EXPECT_FALSE(wire.is_closed());
  wire.wait(5s);
  EXPECT_EQ(wire.log, "(stop)(gone)");
}

TEST(Socket, WaitsToCloseOnlyWhileThePeerMakesProgress) {
  Wire wire;
  Probe::serve(wire);
  wire.socket->write(std::string(4 << 20, 'x'));
  wire.socket->end();
  for (int i = 0; i < 5; ++i) {
    wire.wait(20s);
    EXPECT_EQ(wire.receive(200'000).size(), 200'000);
  }
  EXPECT_FALSE(wire.is_closed());
  wire.wait(35s);
  EXPECT_TRUE(wire.is_closed());
}

TEST(Socket, IsCutOffAtTheDeadlineOfAShutdown) {
  Wire wire;
  Probe::serve(wire);
  wire.loop.close_connections(5s, [&] { wire.log += "(done)"; });
  wire.wait(4s);
  EXPECT_EQ(wire.log, "(shutdown)");
  wire.wait(1s);
  EXPECT_EQ(wire.log, "(shutdown)(stop)(gone)(done)");
}

}  // namespace
}  // namespace weir::net
