// Seeded runs of random operations, with what must hold whatever their order.
#include <array>
#include <map>
#include <random>
#include <set>

#include "tests/channels/support.hpp"

namespace weir::channels {
namespace {

class Simulation : public World {
 public:
  explicit Simulation(unsigned seed) : random_(seed) {}

  std::size_t below(std::size_t bound) { return random_() % bound; }
  std::string next_text() { return std::to_string(++texts_); }

 private:
  std::mt19937 random_;
  int texts_ = 0;
};

constexpr std::array<std::string_view, 3> shared_names = {"a", "b", "c"};

TEST(Simulation, ALeasedMessageIsAcknowledgedOnceOrBecomesADeadLetter) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    Simulation world(seed);
    std::multiset<std::string> sent;
    std::multiset<std::string> ended;
    std::array<std::unique_ptr<Recorder>, 3> readers;
    for (int step = 0; step < 600; ++step) {
      auto& reader = readers.at(world.below(readers.size()));
      const std::string_view channel = shared_names.at(world.below(3));
      const std::size_t choice = world.below(12);
      if (choice < 4) {
        const std::string text = world.next_text();
        if (!refusal_of([&] { world.send(channel, {text}, {8, 24h}); })) sent.insert(text);
      } else if (choice == 4 || !reader) {
        reader = world.read({channel, shared_names.at(world.below(3))},
                            {world.below(4), Mode::lease, 3s, 3, "dead"});
      } else if (choice == 5) {
        world.clock.advance(1s);
      } else if (choice == 6) {
        reader->is_blocked = world.below(3) == 0;
        reader->reader->resume(world.below(3));
      } else if (!reader->received.empty()) {
        const std::size_t index = world.below(reader->received.size());
        if (choice == 7) {
          reader->settle(index, Extent::up_to, Verdict::reject, 1);
        } else if (reader->settle(index, Extent::only, Verdict::acknowledge, 1) == 1) {
          ended.insert(reader->received[index].text);
        }
      }
    }
    for (auto& reader : readers) reader.reset();
    for (const std::string& text : world.read({"a", "b", "c", "dead"})->texts()) ended.insert(text);
    ASSERT_EQ(ended, sent);
    ASSERT_TRUE(world.is_empty());
  }
}

// The process at the other end of a connection that loses what is in flight when it breaks.
struct Process {
  void take(const Recorder::Received& message) {
    last = message.id;
    for (const std::string& name : message.channels) buffers[name].push_back(message);
  }

  MessageId last = 0;
  std::map<std::string, std::vector<Recorder::Received>> buffers;
  std::map<std::string, Texts> consumed;
};

TEST(Simulation, AnInboxKeepsOrderAndExactCapacityAcrossReconnects) {
  constexpr std::size_t capacity = 4;
  const Texts names = {"p!a", "p!b", "p!c"};
  for (unsigned seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    Simulation world(seed);
    Process process;
    std::map<std::string, Texts> expected;
    const auto has_room = [&](const std::string& name) {
      return expected[name].size() - process.consumed[name].size() < capacity;
    };
    for (const std::string& name : names) world.hub.group_add("g", name, {capacity});
    auto link = world.read_inbox("p", {.mode = Mode::hold});
    for (int step = 0; step < 600; ++step) {
      const std::string& name = names.at(world.below(3));
      const std::string text = world.next_text();
      const std::size_t choice = world.below(12);
      auto& buffer = process.buffers[name];
      if (choice < 2) {
        const bool is_refused =
            refusal_of([&] { world.send(name, {text}, {capacity}); }).has_value();
        ASSERT_EQ(is_refused, !has_room(name));
        if (!is_refused) expected[name].push_back(text);
      } else if (choice == 2) {
        world.hub.group_send("g", body(text));
        for (const std::string& member : names) {
          if (has_room(member)) expected[member].push_back(text);
        }
      } else if (choice == 3) {
        if (world.below(2) == 0) link.reset();
        link = world.read_inbox("p", {.mode = Mode::hold, .after = process.last});
      } else if (choice < 8 && !link->received.empty()) {
        process.take(link->received.front());
        link->received.erase(link->received.begin());
      } else if (!buffer.empty()) {
        process.consumed[name].push_back(buffer.front().text);
        ASSERT_EQ(
            link->reader->settle(name, buffer.front().id, Extent::up_to, Verdict::acknowledge), 1);
        buffer.erase(buffer.begin());
      }
    }
    for (const auto& message : link->received) process.take(message);
    for (const std::string& name : names) {
      for (const auto& message : process.buffers[name]) {
        process.consumed[name].push_back(message.text);
      }
      ASSERT_EQ(process.consumed[name], expected[name]);
    }
  }
}

TEST(Simulation, AnyMixLeavesNothingBehind) {
  const Texts names = {"a", "b", "a.dead", "p!a", "p!b", "q!a", "x:a", "x:p!a"};
  const Texts groups = {"g", "h", "x:g"};
  for (unsigned seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    Simulation world(seed);
    world.hub.configure({.limits = {.realm_bytes = 8000, .channels = 7, .inbox_grace = 3s}});
    std::array<std::unique_ptr<Recorder>, 4> readers;
    for (int step = 0; step < 1000; ++step) {
      auto& reader = readers.at(world.below(readers.size()));
      const std::string& name = names.at(world.below(names.size()));
      const std::string& group = groups.at(world.below(groups.size()));
      const std::chrono::seconds span(world.below(8));
      const ReaderOptions options{world.below(9), static_cast<Mode>(world.below(3)), 2s, 2};
      refusal_of([&] {
        switch (world.below(11)) {
          case 0: return world.send(name, {"x", "y"}, {5, span});
          case 1: return void(world.hub.group_send(group, body("z"), {5, span}));
          case 2: return world.hub.group_add(group, name, {{}, span, world.below(2) == 0});
          case 3: return world.hub.group_discard(group, name);
          case 4: return void(reader = world.read({name, names.at(world.below(3))}, options));
          case 5: return void(reader = world.read_inbox(world.below(2) == 0 ? "p" : "q", options));
          case 6: return reader.reset();
          case 7: return world.clock.advance(1s);
          case 8: return world.hub.flush(world.below(20) == 0 ? "" : "x");
          default:
            if (!reader || reader->received.empty()) return;
            reader->settle(world.below(reader->received.size()),
                           static_cast<Extent>(world.below(2)),
                           static_cast<Verdict>(world.below(2)), 2);
        }
      });
      ASSERT_LE(world.hub.stats().stored_bytes, 8000);
      ASSERT_LE(world.hub.stats().channels, 7);
    }
    for (auto& reader : readers) reader.reset();
    world.clock.advance(48h);
    ASSERT_TRUE(world.is_empty());
  }
}

}  // namespace
}  // namespace weir::channels
