#include "h2/scheduler.hpp"

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <cmath>
#include <map>
#include <set>
#include <string>

namespace weir::h2 {
namespace {

// Streams are letters, and an order of service is a word.
class Streams {
 public:
  Streams& open(char name, Dependency dependency = {}) {
    scheduler.add(entries[name], name);
    scheduler.set_dependency(name, dependency);
    return ready(name, true);
  }
  Streams& open_urgent(char name, Urgency urgency, int weight = default_weight) {
    open(name);
    scheduler.set_urgency(entries.at(name), urgency, weight);
    return *this;
  }
  Streams& ready(char name, bool is_ready) {
    scheduler.set_ready(entries.at(name), is_ready);
    return *this;
  }
  Streams& close(char name) {
    scheduler.remove(entries.at(name));
    entries.erase(name);
    return *this;
  }

  std::string serve(int turns) {
    std::string order;
    while (turns-- > 0) {
      const auto turn = scheduler.pick();
      if (!turn) break;
      order += static_cast<char>(turn->id);
      bytes[order.back()] += turn->most_bytes;
      scheduler.charge(entries.at(order.back()), turn->most_bytes);
    }
    return order;
  }

  double share(char name) {
    double total = 0;
    for (const auto& [other, count] : bytes) total += static_cast<double>(count);
    return static_cast<double>(bytes[name]) / total;
  }

  Scheduler scheduler;
  std::map<char, Scheduler::Entry> entries;
  std::map<char, std::size_t> bytes;
};

TEST(Tree, EqualStreamsTakeTurns) {
  EXPECT_EQ(Streams().serve(3), "");
  EXPECT_EQ(Streams().open('a').open('b').open('c').serve(6), "abcabc");
}

TEST(Tree, WeightsDivideTheBytes) {
  EXPECT_EQ(Streams().open('a', {.weight = 32}).open('b', {.weight = 64}).serve(9), "abbabbabb");
}

TEST(Tree, AChildWaitsUntilItsParentIsBlockedOrGone) {
  Streams streams;
  EXPECT_EQ(streams.open('a').open('b', {'a'}).open('c', {'a'}).serve(3), "aaa");
  EXPECT_EQ(streams.ready('a', false).serve(4), "bcbc");
  EXPECT_EQ(streams.ready('a', true).serve(2), "aa");
  EXPECT_EQ(streams.close('a').serve(4), "bcbc");
}

TEST(Tree, ChildrenDivideTheShareOfTheirParent) {
  Streams streams;
  streams.open('a').open('b').open('c', {'a'}).open('d', {'a'}).ready('a', false);
  EXPECT_EQ(streams.serve(8), "cbdbcbdb");
  EXPECT_EQ(streams.close('a').serve(8), "bcdbbcdb");
}

TEST(Tree, AnExclusiveStreamAdoptsItsSiblings) {
  Streams streams;
  EXPECT_EQ(streams.open('a').open('b').open('c', {.is_exclusive = true}).serve(3), "ccc");
  EXPECT_EQ(streams.close('c').serve(4), "abab");
}

TEST(Tree, DependingOnADescendantMovesItUp) {
  Streams streams;
  streams.open('a').open('b', {'a'}).open('c', {'b'}).scheduler.set_dependency('a', {'c'});
  EXPECT_EQ(streams.serve(2), "cc");
  EXPECT_EQ(streams.ready('c', false).serve(2), "aa");
  EXPECT_EQ(streams.ready('a', false).serve(2), "bb");
}

TEST(Tree, APlaceholderGroupsStreamsAndPassesOnItsPlace) {
  Streams streams;
  streams.scheduler.set_dependency('g', {.weight = 32});
  EXPECT_EQ(streams.open('a').open('b', {'g'}).open('c', {'g'}).serve(6), "abcabc");
  streams.scheduler.add(streams.entries['g'], 'g');
  EXPECT_EQ(streams.entries['g'].weight(), 32);
  EXPECT_EQ(streams.ready('g', true).ready('a', false).serve(3), "ggg");
}

TEST(Tree, APlaceholderInUseOutlastsAThousandOthers) {
  Streams streams;
  streams.scheduler.set_dependency('g', {.weight = 48});
  streams.open('a').open('b', {'g'});
  for (StreamId id = 1001; id < 2000; ++id) streams.scheduler.set_dependency(id, {'g'});
  streams.serve(400);
  EXPECT_NEAR(streams.share('b'), 0.75, 0.01);
}

TEST(Tree, KeepsSoManyPlaceholdersAndThenDropsTheOldest) {
  for (const auto& [count, share] : {std::pair(128, 0.75), std::pair(129, 0.5)}) {
    Streams streams;
    streams.scheduler.set_dependency('g', {.weight = 48});
    for (int id = 1; id < count; ++id) streams.scheduler.set_dependency(1000 + id, {});
    streams.open('a').open('b', {'g'}).serve(400);
    EXPECT_NEAR(streams.share('b'), share, 0.01) << count;
  }
}

TEST(Tree, TimeSpentIdleEarnsNothing) {
  Streams streams;
  streams.open('a').open('b').ready('b', false).serve(100);
  EXPECT_EQ(streams.ready('b', true).serve(6), "ababab");
}

TEST(Tree, NewcomersDoNotStarveALongStream) {
  Streams streams;
  streams.open('z');
  for (int i = 0; i < 300; ++i) {
    streams.open('a');
    while (streams.serve(1) != "a") {
    }
    streams.close('a');
  }
  EXPECT_GT(streams.share('z'), 0.25);
}

TEST(Urgencies, TheMostUrgentGoesFirst) {
  Streams streams;
  streams.open_urgent('a', {5}).open('b').open_urgent('c', {1});
  EXPECT_EQ(streams.serve(3), "ccc");
  EXPECT_EQ(streams.close('c').serve(3), "bbb");
  EXPECT_EQ(streams.close('b').serve(3), "aaa");
}

TEST(Urgencies, OnlyIncrementalStreamsShare) {
  EXPECT_EQ(Streams().open_urgent('b', {2}).open_urgent('a', {2}).serve(4), "aaaa");
  EXPECT_EQ(Streams().open_urgent('a', {2, true}).open_urgent('b', {2, true}).serve(4), "abab");
  EXPECT_EQ(Streams().open_urgent('a', {2, true}, 10).open_urgent('b', {2, true}, 30).serve(4),
            "abbb");
}

TEST(Urgencies, NeitherKindStarvesTheOther) {
  Streams streams;
  streams.open_urgent('a', {3}).open_urgent('b', {3}).open_urgent('c', {3, true}).open('d');
  EXPECT_EQ(streams.serve(6), "acdacd");
}

TEST(Urgencies, AStreamWithAnUrgencyIgnoresTheTree) {
  Streams streams;
  streams.open('a').open('b', {'a'}).scheduler.set_urgency(streams.entries['b'], {3, true});
  EXPECT_EQ(streams.serve(4), "abab");
  EXPECT_EQ(streams.open('c', {.is_exclusive = true}).serve(4), "bcbc");
}

TEST(Urgencies, AnUpdateTakesEffectAtOnce) {
  Streams streams;
  EXPECT_EQ(streams.open_urgent('a', {3}).open_urgent('b', {3}).serve(2), "aa");
  streams.scheduler.set_urgency(streams.entries['b'], {0});
  EXPECT_EQ(streams.serve(2), "bb");
}

TEST(Urgencies, LowerLevelsTakeTurnsAtATrickle) {
  Streams streams;
  streams.open_urgent('a', {0}).open_urgent('b', {4}).open_urgent('c', {7});
  const std::string period(16, 'a');
  EXPECT_EQ(streams.serve(51), period + "b" + period + "c" + period + "b");
  EXPECT_GT(streams.share('a'), 0.99);
}

TEST(Urgencies, AreReadFromAField) {
  EXPECT_EQ(parse_urgency(""), Urgency{});
  EXPECT_EQ(parse_urgency("u=1"), (Urgency{1}));
  EXPECT_EQ(parse_urgency("i,u=7"), (Urgency{7, true}));
  EXPECT_EQ(parse_urgency("u=0;x=1 , i=?1"), (Urgency{0, true}));
  EXPECT_EQ(parse_urgency("i, u=1, u=2, i=?0"), (Urgency{2}));
  EXPECT_EQ(parse_urgency(R"(u=5, note="a\", u=1")"), (Urgency{5}));
  for (const char* ignored : {"u=8", "u=-1", "u=1.5", "u", "i=1", "u=99999999999", "other=(1 2)"}) {
    EXPECT_EQ(parse_urgency(ignored), Urgency{}) << ignored;
  }
  for (const char* broken : {"U=1", "u=", "u =1", ",", "=1"}) {
    EXPECT_EQ(parse_urgency(broken), std::nullopt) << broken;
  }
  EXPECT_EQ(parse_urgency("u=6, i"), (Urgency{6, true}));
}

int any_between(int least, int most) {
  return *rc::gen::resize(100, rc::gen::inRange(least, most + 1));
}

TEST(SchedulerProperty, SharesFollowWeightsWhateverTheFrameSizes) {
  EXPECT_TRUE(rc::check([] {
    Streams streams;
    std::map<char, int> weights;
    std::map<char, std::size_t> frame_bytes;
    double total = 0;
    for (char name = 'a', last = static_cast<char>(any_between('b', 'h')); name <= last; ++name) {
      total += weights[name] = any_between(1, 256);
      frame_bytes[name] = any_between(4000, 16384);
      streams.open(name, {.weight = weights[name]});
    }
    for (int i = 0; i < 1500; ++i) {
      const auto name = static_cast<char>(streams.scheduler.pick().value().id);
      streams.bytes[name] += frame_bytes[name];
      streams.scheduler.charge(streams.entries[name], frame_bytes[name]);
    }
    for (const auto& [name, weight] : weights) {
      RC_ASSERT(std::abs(streams.share(name) - weight / total) < 0.01);
    }
  }));
}

// RFC 7540, 5.3, with nothing but each node's parent.
struct TreeModel {
  bool is_below(char name, char ancestor) {
    while (name != 0 && name != ancestor) name = parents[name];
    return name == ancestor;
  }
  void depend(char name, char parent, bool is_exclusive) {
    if (name == parent) return;
    if (is_below(parent, name)) parents[parent] = parents[name];
    for (auto& [other, its_parent] : parents) {
      if (is_exclusive && other != 0 && its_parent == parent) its_parent = name;
    }
    parents[name] = parent;
  }
  void close(char name) {
    const char above = parents[name];
    parents.erase(name);
    for (auto& [other, its_parent] : parents) its_parent = its_parent == name ? above : its_parent;
  }

  std::map<char, char> parents;
};

TEST(SchedulerProperty, PicksAReadyStreamThatWaitsForNoAncestor) {
  EXPECT_TRUE(rc::check([] {
    Streams streams;
    TreeModel model;
    std::set<char> ready;
    std::set<char> urgent;
    for (int step = 0; step < 80; ++step) {
      const auto name = static_cast<char>(any_between('a', 'h'));
      const int action = any_between(0, 9);
      if (action < 4) {
        const auto parent = static_cast<char>(action == 0 ? 0 : any_between('a', 'h'));
        const bool is_exclusive = any_between(0, 2) == 0;
        streams.scheduler.set_dependency(name, {parent, any_between(1, 256), is_exclusive});
        model.depend(name, parent, is_exclusive);
      } else if (!streams.entries.contains(name)) {
        streams.scheduler.add(streams.entries[name], name);
        model.parents.try_emplace(name);
      } else if (action < 8) {
        if (ready.erase(name) == 0) ready.insert(name);
        streams.ready(name, ready.contains(name));
      } else if (action == 8) {
        streams.scheduler.set_urgency(streams.entries[name], {any_between(0, 7), step % 2 == 0});
        urgent.insert(name);
      } else {
        streams.close(name);
        model.close(name);
        ready.erase(name);
        urgent.erase(name);
      }

      const std::string served = streams.serve(2);
      RC_ASSERT(served.empty() == ready.empty());
      RC_ASSERT(streams.scheduler.is_idle() == ready.empty());
      for (const char picked : served) {
        RC_ASSERT(ready.contains(picked));
        for (const char other : ready) {
          const bool both_follow_tree = !urgent.contains(picked) && !urgent.contains(other);
          RC_ASSERT(other == picked || !both_follow_tree || !model.is_below(picked, other));
        }
      }
    }
  }));
}

}  // namespace
}  // namespace weir::h2
