#include "tests/channels/support.hpp"

namespace weir::channels {
namespace {

using Inboxes = HubTest;
using Members = HubTest;

TEST_F(Inboxes, AreClosedToOtherReaders) {
  send("p!a", {"private"});
  EXPECT_REFUSED(read({"p!a"}), not_owner);
  const auto other = read_inbox("q", {.mode = Mode::hold});
  EXPECT_EQ(other->texts(), Texts{});
  const auto owner = read_inbox("p", {.mode = Mode::hold});
  EXPECT_EQ(
      other->reader->settle("p!a", owner->received.at(0).id, Extent::up_to, Verdict::acknowledge),
      0);
}

TEST_F(Inboxes, AreNamedByWhatStandsBeforeTheMark) {
  const std::string name(32, 'f');
  const auto owner = read_inbox(name);
  send("specific." + name + "!a", {"1"});
  send("app:other" + name + "!b", {"2"});
  EXPECT_EQ(owner->texts(), (Texts{"1", "2"}));
}

TEST_F(Inboxes, CountCapacityForEachFullName) {
  const auto owner = read_inbox("p", {.mode = Mode::hold});
  send("p!a", {"a1", "a2"}, {.capacity = 2});
  EXPECT_REFUSED(send("p!a", {"a3"}, {.capacity = 2}), full);
  send("p!b", {"b1"}, {.capacity = 2});
  EXPECT_EQ(owner->settle(0, Extent::up_to, Verdict::acknowledge), 1);
  send("p!a", {"a3"}, {.capacity = 2});
  EXPECT_EQ(owner->texts(), (Texts{"a1", "a2", "b1", "a3"}));
}

TEST_F(Inboxes, AcknowledgeAllChannelsAtOnce) {
  const auto owner = read_inbox("p", {.credit = 3, .mode = Mode::hold});
  for (const char* name : {"p!a", "p!b", "p!a", "p!undelivered"}) send(name, {"x"});
  const auto acknowledge = [&](MessageId id) {
    return owner->reader->settle(every_channel, id, Extent::up_to, Verdict::acknowledge);
  };
  EXPECT_EQ(acknowledge(owner->received.at(1).id), 2);
  EXPECT_EQ(acknowledge(owner->received.at(2).id + 100), 1);
}

TEST_F(Inboxes, ResumeWithoutLossOrRepeat) {
  auto owner = read_inbox("p", {.mode = Mode::hold});
  send("p!a", {"arrived", "in flight"});
  const MessageId last = owner->received[0].id;
  owner.reset();
  send("p!a", {"while away"});
  owner = read_inbox("p", {.mode = Mode::hold, .after = last});
  EXPECT_EQ(owner->notices, Texts{"resumed"});
  EXPECT_EQ(owner->texts(), (Texts{"in flight", "while away"}));
  EXPECT_EQ(owner->settle(1, Extent::up_to, Verdict::acknowledge), 3);
}

TEST_F(Inboxes, PassToANewerReader) {
  auto old = read_inbox("p");
  const auto newer = read_inbox("p");
  EXPECT_EQ(old->notices, (Texts{"new", "replaced"}));
  old.reset();
  send("p!a", {"1"});
  EXPECT_EQ(newer->texts(), Texts{"1"});
}

TEST_F(Inboxes, TenThousandAbandonedChannelsAreGoneAfterTheExpiry) {
  const auto owner = read_inbox("p", {.mode = Mode::hold});
  for (int i = 0; i < 10'000; ++i) send("p!" + std::to_string(i), {"x"});
  clock.advance(60s);
  EXPECT_EQ(hub.stats().channels + hub.stats().stored_bytes, 0);
}

TEST(Ids, RiseAcrossRestarts) {
  MessageId last = 0;
  for (const auto start : {1'000'000s, 1'000'001s}) {
    flow::Clock clock({}, flow::WallTime(start));
    Hub hub(clock, {});
    Recorder recorder;
    recorder.reader = hub.read_inbox("p", {}, recorder);
    hub.send("p!a", body("x"));
    EXPECT_GT(recorder.received.at(0).id, last);
    last = recorder.received.at(0).id;
  }
}

TEST_F(Members, OfOneInboxShareOneDeliveryAndOneStoredBody) {
  for (const char* name : {"p!a", "q!a", "p!b", "shared"}) hub.group_add("g", name);
  const auto live = read_inbox("p");
  EXPECT_EQ(hub.group_send("g", body(std::string(100'000, 'x'))).accepted, 4);
  ASSERT_EQ(live->received.size(), 1);
  EXPECT_EQ(live->received[0].channels, (Texts{"p!a", "p!b"}));
  EXPECT_LT(hub.stats().stored_bytes, 101'000);
  EXPECT_EQ(read_inbox("q")->received.size(), 1);
  EXPECT_EQ(drain("shared").size(), 1);
}

TEST_F(Members, OneThatIsFullMissesOutAlone) {
  hub.group_add("g", "small", {.capacity = 1});
  hub.group_add("g", "large");
  hub.group_send("g", body("1"), {.capacity = 5});
  const GroupOutcome outcome = hub.group_send("g", body("2"), {.capacity = 5});
  EXPECT_EQ(outcome.accepted, 1);
  EXPECT_EQ(outcome.full, 1);
  EXPECT_EQ(drain("small"), Texts{"1"});
  EXPECT_EQ(drain("large"), (Texts{"1", "2"}));
  EXPECT_EQ(hub.stats().missed_by_members, 1);
}

TEST_F(Members, ExpireUnlessAddedAgainOrKeptAlive) {
  const auto owner = read_inbox("p");
  hub.group_add("g", "p!expires", {.expiry = 10s});
  hub.group_add("g", "p!renewed", {.expiry = 10s});
  hub.group_add("g", "p!kept", {.expiry = 1s, .keep_alive = true});
  hub.group_add("g", "q!ownerless", {.expiry = 1s, .keep_alive = true});
  clock.advance(9s);
  hub.group_add("g", "p!renewed", {.expiry = 10s});
  clock.advance(9s);
  EXPECT_EQ(hub.group_send("g", body("x")).accepted, 2);
  EXPECT_EQ(owner->received.at(0).channels, (Texts{"p!kept", "p!renewed"}));
}

TEST_F(Members, OfADeadProcessGoAfterTheGraceTime) {
  hub.group_add("g", "p!a");
  read_inbox("p");
  clock.advance(29s);
  EXPECT_EQ(read_inbox("p")->notices, Texts{"resumed"});
  clock.advance(29s);
  EXPECT_EQ(hub.stats().memberships, 1);
  clock.advance(1s);
  EXPECT_TRUE(is_empty());
  EXPECT_EQ(read_inbox("p")->notices, Texts{"new"});
}

TEST_F(Members, TheOwnerHearsWhatOthersChange) {
  const auto owner = read_inbox("p");
  hub.group_add("own", "p!a", {}, true);
  hub.group_add("g", "p!a");
  hub.group_discard("g", "p!a");
  hub.group_discard("g", "p!a");
  EXPECT_EQ(owner->notices, (Texts{"new", "added g", "discarded g"}));
}

}  // namespace
}  // namespace weir::channels
