// The line in which a loop keeps the sockets of a wide fan-out.
#include <gtest/gtest.h>

#include <algorithm>

#include "flow/counters.hpp"
#include "tests/net/wire.hpp"

namespace weir::net {
namespace {

// Input that begins with a `p` stands for events.
class Counter : public flow::StreamHandler {
 public:
  explicit Counter(std::size_t& bytes) : bytes_(bytes) {}
  void on_data(std::span<char> bytes) override {
    bytes_ += bytes.size();
    if (bytes.front() == 'p') flow::count(flow::Count::events_submitted);
  }
  void on_end() override {}

 private:
  std::size_t& bytes_;
};

class Line : public testing::Test {
 protected:
  Line() {
    wire.socket->serve(std::make_unique<Counter>(read_bytes));
    while (crowd.size() < 100) {
      std::array<int, 2> ends{};
      socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data());
      peers.emplace_back(ends[0]);
      crowd.push_back(&Socket::adopt(wire.loop, Descriptor(ends[1])));
      crowd.back()->serve(std::make_unique<Counter>(read_bytes));
    }
    wire.run();
  }

  void fan_out(std::size_t bytes) {
    wire.loop.set_unhurried(true);
    for (Socket* socket : crowd) socket->write(std::string(bytes, 'x'));
    wire.loop.set_unhurried(false);
  }

  std::ptrdiff_t waiting() const {
    return std::ranges::count_if(crowd, [](Socket* socket) { return socket->waiting_bytes() > 0; });
  }

  std::size_t read_bytes = 0;
  Wire wire;
  std::vector<Descriptor> peers;
  std::vector<Socket*> crowd;
};

TEST_F(Line, LetsOtherOutputPassAndEndsWithoutWaitingForEvents) {
  fan_out(10);
  wire.socket->write("urgent");
  wire.loop.finish_turn();
  EXPECT_EQ(wire.socket->waiting_bytes(), 0);
  EXPECT_GT(waiting(), 50);
  while (waiting() > 0) wire.loop.turn(1h);
}

TEST_F(Line, HoldsBackAHeavyPublisherButNoLightOneWhileMuchWaits) {
  wire.send(std::string(8000, 'p'));
  fan_out(70'000);
  wire.loop.finish_turn();
  ::send(wire.peer.get(), "heavy", 5, 0);
  ::send(peers.back().get(), "p", 1, 0);
  wire.loop.turn(0s);
  EXPECT_EQ(read_bytes, 8001);
  while (waiting() > 0) wire.loop.turn(0s);
  wire.loop.turn(0s);
  EXPECT_EQ(read_bytes, 8006);
}

TEST_F(Line, DoesNotHoldBackAnUpload) {
  wire.send(std::string(8000, 'u'));
  fan_out(70'000);
  wire.loop.finish_turn();
  ::send(wire.peer.get(), "upload", 6, 0);
  wire.loop.turn(0s);
  EXPECT_EQ(read_bytes, 8006);
}

TEST_F(Line, ReadsAHeavyPublisherOnceARoundWhileOthersKeepItOverdue) {
  wire.send(std::string(8000, 'p'));
  fan_out(70'000);
  wire.loop.finish_turn();
  ::send(wire.peer.get(), "heavy", 5, 0);
  std::vector<char> sink(1 << 20);
  for (std::size_t turn = 0; turn <= crowd.size() && read_bytes == 8000; ++turn) {
    wire.loop.set_unhurried(true);
    for (std::size_t i = 0; i < crowd.size(); ++i) {
      recv(peers[i].get(), sink.data(), sink.size(), 0);
      if (crowd[i]->waiting_bytes() == 0) crowd[i]->write(std::string(70'000, 'x'));
    }
    wire.loop.set_unhurried(false);
    wire.loop.turn(0s);
  }
  EXPECT_EQ(read_bytes, 8005);
}

TEST_F(Line, OutlivesASocketThatClosesInIt) {
  fan_out(10);
  for (Socket* socket : crowd) socket->abort();
  wire.wait(2s);
  EXPECT_EQ(wire.loop.connection_count(), 1);
}

}  // namespace
}  // namespace weir::net
