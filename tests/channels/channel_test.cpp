#include "tests/channels/support.hpp"

namespace weir::channels {
namespace {

using Channels = HubTest;
using Leases = HubTest;

TEST_F(Channels, ChecksNames) {
  const std::string longest(99, 'a');
  for (const std::string& good : Texts{"a", "A-z_0.9", "a!b", "a!", "my app!:x", longest}) {
    EXPECT_NO_THROW(send(good, {"x"})) << good;
  }
  for (const std::string& bad :
       Texts{"", "a b", "!a", "a!b!c", "é", "a\n", ":a", "p:", "\n:a", longest + "a"}) {
    EXPECT_REFUSED(send(bad, {"x"}), invalid_name) << bad;
  }
  EXPECT_REFUSED(hub.group_send("a!b", body("x")), invalid_name);
}

TEST_F(Channels, AFullChannelKeepsItsOldest) {
  send("c", {"1", "2"}, {.capacity = 2});
  EXPECT_REFUSED(send("c", {"3"}, {.capacity = 2}), full);
  EXPECT_EQ(drain("c"), (Texts{"1", "2"}));
  EXPECT_EQ(hub.stats().refused, 1);
}

TEST_F(Channels, APolicyIsTheDefaultAndTheCeiling) {
  hub.configure({.policies = {{"small.*", 1, {}, 5s}, {"thin", {}, 4, {}}}});
  send("app:small.a", {"1"}, {.capacity = 50, .expiry = 1h});
  EXPECT_REFUSED(send("app:small.a", {"2"}, {.capacity = 50}), full);
  clock.advance(5s);
  EXPECT_EQ(drain("app:small.a"), Texts{});
  send("thin", {"123", "4"});
  EXPECT_REFUSED(send("thin", {"5"}), full);
}

TEST_F(Channels, LimitsSizesAndCounts) {
  hub.configure({.limits = {.message_bytes = 3, .channels = 2, .groups = 1, .memberships = 2}});
  EXPECT_REFUSED(send("a", {"1234"}), too_large);
  EXPECT_REFUSED(hub.group_send("g", body("1234")), too_large);
  hub.group_add("g", "a");
  EXPECT_REFUSED(hub.group_add("h", "a"), limit);
  send("b", {"123"});
  EXPECT_REFUSED(send("c", {"1"}), full);
  EXPECT_REFUSED(hub.group_add("g", "c"), limit);
  EXPECT_REFUSED(read({"c"}), limit);
  hub.group_add("g", "b");
  EXPECT_NO_THROW(hub.group_add("g", "b"));
}

TEST_F(Channels, AbandonedChannelsCannotUseUpTheBudget) {
  hub.configure({.limits = {.realm_bytes = 100'000}});
  const std::string text(10'000, 'x');
  for (int i = 0; i < 7; ++i) send("abandoned" + std::to_string(i), {text});
  EXPECT_REFUSED(send("abandoned", {text}), full);
  const auto reader = read({"live"});
  send("live", {text});
  EXPECT_EQ(reader->received.size(), 1);
}

TEST_F(Channels, AMessageInTheMiddleExpiresOnTime) {
  send("c", {"long"}, {.expiry = 9s});
  send("c", {"short"}, {.expiry = 1s});
  clock.advance(1s);
  send("c", {"next"}, {.capacity = 2});
  const auto reader = read({"c"});
  EXPECT_EQ(reader->texts(), (Texts{"long", "next"}));
  EXPECT_EQ(reader->received[0].time_left, 8s);
  EXPECT_EQ(hub.stats().expired, 1);
}

TEST_F(Channels, ReadersTakeTurnsAndAreSkippedWithoutCreditOrRoom) {
  const auto first = read({"c"}, {.credit = 1});
  const auto second = read({"c"});
  const auto blocked = read({"c"});
  blocked->is_blocked = true;
  send("c", {"1", "2", "3", "4"});
  first->reader->resume(5);
  send("c", {"5", "6"});
  EXPECT_EQ(first->texts(), (Texts{"1", "6"}));
  EXPECT_EQ(second->texts(), (Texts{"2", "3", "4", "5"}));
  EXPECT_EQ(blocked->texts(), Texts{});
}

TEST_F(Channels, ABusyChannelDoesNotStarveAQuietOne) {
  send("busy", {"b1", "b2", "b3", "b4"});
  const auto reader = read({"busy", "quiet", "busy"}, {.credit = 1});
  send("quiet", {"q"});
  reader->reader->resume(2);
  EXPECT_EQ(reader->texts(), (Texts{"b1", "b2", "q"}));
}

TEST_F(Channels, NorWhenEachReaderTakesOneMessage) {
  send("busy", {"b1", "b2", "b3"});
  send("quiet", {"q"});
  EXPECT_EQ(read({"busy", "quiet"}, {.credit = 1})->texts(), Texts{"b1"});
  EXPECT_EQ(read({"busy", "quiet"}, {.credit = 1})->texts(), Texts{"q"});
}

TEST_F(Channels, HeldMessagesCountUntilAcknowledged) {
  const auto reader = read({"c"}, {.mode = Mode::hold});
  send("c", {"1", "2", "3"}, {.capacity = 3});
  EXPECT_REFUSED(send("c", {"4"}, {.capacity = 3}), full);
  EXPECT_EQ(reader->settle(1, Extent::up_to, Verdict::acknowledge), 2);
  EXPECT_EQ(reader->settle(1, Extent::up_to, Verdict::acknowledge), 0);
  EXPECT_EQ(hub.stats().messages, 1);
}

TEST_F(Channels, HeldMessagesReturnInOrderUnlessTheReaderDies) {
  send("c", {"1", "2", "3", "4"});
  auto reader = read({"c"}, {.credit = 3, .mode = Mode::hold});
  EXPECT_EQ(reader->settle(1, Extent::up_to, Verdict::reject), 2);
  reader.reset();
  EXPECT_EQ(hub.stats().lost_with_reader, 1);
  reader = read({"c"}, {.credit = 2, .mode = Mode::hold});
  reader->reader->give_back();
  reader.reset();
  EXPECT_EQ(drain("c"), (Texts{"1", "2", "4"}));
}

TEST_F(Channels, FlushEmptiesOnePrefix) {
  const auto reader = read({"app:held"}, {.mode = Mode::hold});
  for (const char* name : {"app:c", "app:held", "c"}) send(name, {"x"});
  hub.group_add("app:g", "app:c");
  hub.group_add("g", "c");
  hub.flush("app");
  EXPECT_EQ(hub.stats().messages, 1);
  EXPECT_EQ(hub.group_send("app:g", body("y")).accepted, 0);
  EXPECT_EQ(hub.group_send("g", body("y")).accepted, 1);
  EXPECT_EQ(reader->notices, (Texts{"new", "flushed app"}));
}

TEST_F(Leases, ComeAgainWhenTheReaderDies) {
  auto first = read({"c"}, {.mode = Mode::lease});
  send("c", {"1", "2", "3"});
  const auto second = read({"c"}, {.mode = Mode::lease});
  first->settle(1, Extent::only, Verdict::acknowledge);
  first.reset();
  EXPECT_EQ(second->texts(), (Texts{"1", "3"}));
  EXPECT_EQ(second->received[0].tries, 2);
}

TEST_F(Leases, RunOutOneByOneAndALateAcknowledgementCountsForNothing) {
  const auto slow = read({"c"}, {.credit = 2, .mode = Mode::lease, .lease = 10s});
  send("c", {"1"});
  clock.advance(4s);
  send("c", {"2"});
  const auto other = read({"c"}, {.mode = Mode::lease});
  clock.advance(6s);
  EXPECT_EQ(other->texts(), Texts{"1"});
  EXPECT_EQ(slow->settle(0, Extent::only, Verdict::acknowledge), 0);
  clock.advance(4s);
  EXPECT_EQ(other->texts(), (Texts{"1", "2"}));
}

TEST_F(Leases, EndInTheDeadLetterChannel) {
  const auto reader = read({"c"}, {.mode = Mode::lease, .lease = 1s, .tries = 3});
  send("c", {"poison"});
  reader->settle(0, Extent::only, Verdict::reject);
  clock.advance(1h);
  EXPECT_EQ(reader->received.size(), 3);
  EXPECT_EQ(drain("c.dead"), Texts{"poison"});
}

TEST_F(Leases, OutlastTheExpiryOfTheirMessage) {
  const auto reader = read({"c"}, {.mode = Mode::lease, .dead_letter = "failed"});
  send("c", {"done", "stuck"}, {.expiry = 1s});
  clock.advance(29s);
  EXPECT_EQ(reader->settle(0, Extent::only, Verdict::acknowledge), 1);
  clock.advance(1s);
  EXPECT_EQ(drain("failed"), Texts{"stuck"});
}

TEST_F(Leases, ADeadLetterWithoutRoomIsCounted) {
  hub.configure({.policies = {{"*.dead", 1, {}, {}}}});
  send("c", {"1", "2"});
  read({"c"}, {.mode = Mode::lease, .tries = 1});
  EXPECT_EQ(drain("c.dead"), Texts{"1"});
  EXPECT_EQ(hub.stats().dead_letters_dropped, 1);
}

TEST_F(Leases, NeedADeadLetterChannelThatCanWork) {
  EXPECT_REFUSED(read({"c"}, {.mode = Mode::lease, .dead_letter = "c"}), invalid_use);
  EXPECT_REFUSED(read({std::string(99, 'a')}, {.mode = Mode::lease}), invalid_name);
  EXPECT_REFUSED(read_inbox("p", {.mode = Mode::lease}), invalid_use);
}

}  // namespace
}  // namespace weir::channels
