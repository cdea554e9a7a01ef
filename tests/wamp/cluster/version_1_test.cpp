// Version 1 of the protocol between nodes, spelled out in bytes. A node of the first release sends
// these, so if a test here fails, the change needs a new version and not a new test.
#include <gtest/gtest.h>

#include <array>
#include <bit>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "tests/wamp/rig.hpp"
#include "wamp/cluster/member.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::wamp {
namespace {

using namespace std::string_literals;

// The test is node 2, and its session is number 5.
class Version1 : public testing::Test, public Wire, public NameRegistry {
 protected:
  Version1() {
    auto owned = std::make_unique<Member>(rig.realm, 1, *this, *this, nullptr);
    member = owned.get();
    rig.realm.attach(std::move(owned));
    client = &rig.join();
    client->ask(R"([32,1,{},"t"])");
    rig.with_router([&](Router&) { member->on_beat(std::array<NodeId, 1>{2}, true); });
    tell("\1\0"s);
    tell("\6\5\x84\1" + text("websocket") + text("10.0.0.1") + "\120\1\0"s + text("ann") +
         text("user") + text("ticket") + text("static") + "\1" + text("k") + text("\241v"));
    tell("\2");
    tell("\3\0"s);
  }

  static std::string text(const std::string& bytes) {
    return static_cast<char>(bytes.size()) + bytes;
  }
  // Publication 7, at the time 1, with one argument in JSON.
  static std::string event(const std::string& topic, char digit) {
    return "\7\1\0"s + text(topic) + "\0\3\0\0\0\0\0\0\0["s + digit + ']';
  }
  static std::string in_stream(const std::string& letter) {
    return static_cast<char>(letter.size() + 1) + "\0\0\0\1"s + letter;
  }

  // Returns what the node writes back.
  std::string tell(const std::string& letter) {
    std::string frame = "\1\2\1\0\0"s;
    LetterWriter(frame).number(std::exchange(offset, offset + in_stream(letter).size()));
    frame += "\1\0\0"s + in_stream(letter);
    rig.with_router([&](Router&) { member->on_frame(frame); });
    EXPECT_EQ(rig.warnings, std::vector<std::string>{});
    return written();
  }
  std::string written() {
    rig.with_router([&](Router&) { member->flush(); });
    return std::exchange(stream, {});
  }
  std::string arguments_heard() {
    std::string heard;
    while (!client->inbox.empty()) heard += to_json(client->take().payload.args());
    return heard;
  }

  void transmit(NodeId /*to*/, std::string_view frame) override {
    EXPECT_EQ(frame.substr(0, 3), "\1\1\1");
    LetterReader reader(frame.substr(3));
    for (int i = 0; i < 6; ++i) reader.number();
    stream += reader.rest();
  }
  void request_flush() override {}
  void request_beat() override {}
  void claim(const Claim& /*claim*/, std::function<void(const Answer&)> /*done*/) override {}
  void release(const Selector& /*name*/) override {}
  void release_all() override {}

  std::string stream;
  std::size_t offset = 0;
  Rig rig;
  Member* member;
  Client* client;
};

TEST_F(Version1, IntroducesASession) {
  EXPECT_TRUE(member->is_ready());
  const Session& session = *rig.realm.sessions().at(5);
  EXPECT_EQ(session.transport.port, 80);
  EXPECT_TRUE(session.transport.is_secure);
  EXPECT_TRUE(session.features.subscriber_takes_revocation);
  EXPECT_FALSE(session.features.publisher_has_passthru);
  EXPECT_EQ(session.identity->authrole, "user");
  EXPECT_EQ(to_json(session.identity->authextra), R"({"k":"v"})");
  // The rules that a login has granted go as these bits.
  EXPECT_EQ(std::bit_cast<unsigned>(Actions{Action::publish, Action::call, Action::group_join}),
            0x205U);
  EXPECT_EQ(tell("\4\11"), in_stream("\5\11"));

  tell("\12\5" + text("u") + "\1");
  EXPECT_NE(rig.realm.topics().directory().find("u", Match::prefix), nullptr);
  tell("\13\5" + text("u") + "\1");
  EXPECT_EQ(rig.realm.topics().directory().find("u", Match::prefix), nullptr);
  tell("\11\5" + text(event("t", '9')) + "\0\0\0"s);
  tell("\7\5");
  EXPECT_EQ(arguments_heard(), "[9]");
}

TEST_F(Version1, CarriesEvents) {
  tell("\22\0"s + text("") + event("t", '1'));
  const std::string id_key(PublicationIds::Key().size(), '\1');
  tell("\23\1\0"s + text("t") + id_key + "\1\0\3\0\0\0[2]\3\0\0\0[3]"s);
  EXPECT_EQ(arguments_heard(), "[1][2][3]");

  tell("\24" + event("r", '4'));
  EXPECT_TRUE(rig.realm.topics().retained().by_topic().contains("r"));
  tell("\25" + text("r") + "\2");
  EXPECT_FALSE(rig.realm.topics().retained().by_topic().contains("r"));

  tell("\27\0"s + text("t") + "\0"s);
  ASSERT_EQ(client->inbox.size(), 1U);
  EXPECT_EQ(client->take().uri, errors::events_missed);
}

TEST_F(Version1, CarriesACall) {
  tell("\14\5" + text("p") + "\0\1\0\11\0\1\0\0"s);
  const Registration* registration = rig.realm.procedures().directory().find("p", Match::exact);
  ASSERT_NE(registration, nullptr);
  EXPECT_EQ(registration->policy, Policy::roundrobin);
  client->send(R"([48,2,{},"p",[1]])");
  const std::string invocation = written();
  EXPECT_EQ(invocation.substr(4, 5), "\1\17\5\104\1");
  EXPECT_TRUE(invocation.ends_with("\0\0\3[1]"s));
  tell("\16\5\62\1\0"s + text("") + "\0\0\0\3[2]"s);
  EXPECT_EQ(client->heard(), "[50,2,{},[2]]");
}

}  // namespace
}  // namespace weir::wamp
