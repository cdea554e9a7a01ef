#include <gtest/gtest.h>

#include "tests/wamp/rig.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;

constexpr Action publish = Action::publish;
constexpr Action subscribe = Action::subscribe;
constexpr Action call = Action::call;
constexpr Action register_ = Action::register_;

bool allows(const std::vector<Rule>& rules, Action action, std::string_view name,
            RuleChoice choice = RuleChoice::most_specific) {
  return RuleSet(rules, choice).decide(action, name).is_allowed;
}

TEST(Rules, TheMostSpecificRuleThatNamesTheActionDecides) {
  const std::vector<Rule> rules{{"", Match::prefix, {subscribe}},
                                {"chat.", Match::prefix, {publish}},
                                {"chat..secret", Match::wildcard, {}, {subscribe, publish}},
                                {"chat.open.secret", Match::exact, {subscribe}},
                                {"tie", Match::exact, {call}},
                                {"tie", Match::exact, {}, {call}}};
  EXPECT_TRUE(allows(rules, subscribe, "chat.a"));
  EXPECT_TRUE(allows(rules, publish, "chat.a"));
  EXPECT_FALSE(allows(rules, publish, "chat"));
  EXPECT_FALSE(allows(rules, subscribe, "chat.a.secret"));
  EXPECT_TRUE(allows(rules, subscribe, "chat.open.secret"));
  EXPECT_FALSE(allows(rules, call, "tie"));
  EXPECT_FALSE(allows(rules, subscribe, "weir.group.g"));
  EXPECT_TRUE(allows({{"weir.group.", Match::prefix, {subscribe}}}, subscribe, "weir.group.g"));
}

TEST(Rules, CrossbarPicksOneRuleWithoutFallingBack) {
  const std::vector<Rule> rules{{"a.", Match::prefix, {call, publish}},
                                {"a.b", Match::exact, {call}},
                                {"a..c", Match::wildcard, {publish}},
                                {"a.x.c", Match::exact, {call}}};
  const auto may = [&](Action action, const char* name) {
    return allows(rules, action, name, RuleChoice::crossbar);
  };
  EXPECT_TRUE(may(publish, "a.z"));
  EXPECT_FALSE(may(publish, "a.b"));
  EXPECT_FALSE(may(call, "a.bc"));
  EXPECT_FALSE(may(call, "a.z.c"));
  EXPECT_TRUE(may(call, "a.x.c"));
}

TEST(Rules, AnAuthidFillsExactlyOneComponent) {
  const auto role = std::make_shared<const Role>(
      RoleSettings{.rules = {{"user.{authid}.", Match::prefix, {subscribe}}}});
  const auto may = [&](const char* authid, const char* name) {
    return Permissions(role, authid, {}).decide(subscribe, name).value_or(Verdict()).is_allowed;
  };
  EXPECT_TRUE(may("al", "user.al.inbox"));
  EXPECT_FALSE(may("al", "user.alma.inbox"));
  EXPECT_TRUE(may("al.b", "user.al%2Eb.inbox"));
  EXPECT_FALSE(may("al.b", "user.al.b.inbox"));
  EXPECT_FALSE(may("", "user..inbox"));
}

class Guarded : public testing::Test {
 protected:
  // Each role is for the clients that join() next.
  Client& join(RoleSettings role) { return rig.join_as(std::move(role)); }

  Client& authorizer() {
    Client& client = join({.name = "service", .is_trusted = true});
    client.ask(R"([64,1,{},"authorize"])");
    return client;
  }

  // Answers the oldest question, and returns its name and action.
  static std::string answer(Client& authorizer, const std::string& verdict) {
    const Message question = authorizer.take();
    authorizer.send("[70," + std::to_string(question.request) + ",{},[" + verdict + "]]");
    const List args = question.payload.args();
    return *args.at(2).text() + ' ' + *args.at(1).text();
  }

  Rig rig;
  const RoleSettings dynamic{.name = "dynamic", .authorizer = "authorize"};
};

TEST_F(Guarded, NothingIsAllowedByDefault) {
  Client& client = join({.name = "none"});
  EXPECT_EQ(client.ask(R"([16,1,{"acknowledge":true},"t"])"),
            R"([8,16,1,{},"wamp.error.not_authorized"])");
  EXPECT_EQ(client.ask(R"([32,1,{},"t"])"), R"([8,32,1,{},"wamp.error.not_authorized"])");
  EXPECT_EQ(client.ask(R"([64,1,{},"p"])"), R"([8,64,1,{},"wamp.error.not_authorized"])");
  for (const char* procedure : {"p", "wamp.session.count", "wamp.session.add_testament",
                                "weir.presence.list", "weir.topic.forget_retained"}) {
    EXPECT_EQ(client.call(procedure, R"(["t"])"), Value(errors::not_authorized)) << procedure;
  }
}

TEST_F(Guarded, ACatchAllGrantsNoKillingAndNothingUnderWeir) {
  Client& client = join({.name = "all", .rules = {{"", Match::prefix, {call, subscribe}}}});
  EXPECT_EQ(client.call("wamp.session.count"), Value(1));
  EXPECT_EQ(client.call("wamp.session.kill_all"), Value(errors::not_authorized));
  EXPECT_EQ(client.call("wamp.registration.remove_callee"), Value(errors::not_authorized));
  EXPECT_EQ(client.ask(R"([32,1,{},"weir.presence.t"])"),
            R"([8,32,1,{},"wamp.error.not_authorized"])");
  EXPECT_EQ(join({.name = "admin", .grants = {Action::kill}}).call("wamp.session.kill_all"),
            Value(1));
}

TEST_F(Guarded, APatternBringsOnlyWhatTheRoleMayHaveByName) {
  Client& service = join({.name = "service", .is_trusted = true});
  service.send(R"([16,1,{"retain":true},"a.secret"])");
  Client& client = join({.name = "user",
                         .rules = {{"a.", Match::prefix, {subscribe, register_, Action::replay}},
                                   {"a.secret", Match::exact, {}, {subscribe, register_}}}});
  const std::string cursor = to_json(client.call("weir.history.cursor"));
  service.send(R"([16,1,{},"a.secret"])");
  EXPECT_EQ(
      client.ask(R"([32,1,{"match":"prefix","get_retained":true,"since":)" + cursor + R"(},"a."])"),
      "[33,1,1]");
  client.ask(R"([64,2,{"match":"prefix"},"a."])");
  service.send(R"([16,1,{},"a.secret"])");
  EXPECT_EQ(service.call("a.secret"), Value(errors::no_such_procedure));
  EXPECT_EQ(client.heard(), "");
  EXPECT_EQ(client.call("wamp.subscription.get_events", "[1]"), Value());
  service.send(R"([16,1,{},"a.open"])");
  EXPECT_EQ(client.take().details["topic"], Value("a.open"));
}

TEST_F(Guarded, APatternReplaysOnlyWhatTheRoleMayReplayByName) {
  Client& judge = authorizer();
  const std::string request = R"([32,1,{"match":"prefix","since":)" +
                              to_json(judge.call("weir.history.cursor")) + R"(},"a."])";
  judge.send(R"([16,1,{},"a.live"])");
  const std::string gap = R"([33,1,1][36,1,0,{"gap":"weir.gap.not_allowed"}])";
  Client& ruled = join({.name = "user",
                        .rules = {{"a.", Match::prefix, {subscribe, Action::replay}},
                                  {"a.live", Match::exact, {}, {Action::replay}}}});
  EXPECT_EQ(ruled.ask(request), gap);
  Client& asked = join(dynamic);
  asked.send(request);
  for (int i = 0; i < 3; ++i) answer(judge, "true");
  EXPECT_EQ(answer(judge, "false"), "replay a.live");
  EXPECT_EQ(asked.heard(), gap);
}

TEST_F(Guarded, ARoleFromCrossbarGetsNothingThatCrossbarLacks) {
  Client& client = join({.name = "old",
                         .rules = {{"a.", Match::prefix, {publish, subscribe}}},
                         .rule_choice = RuleChoice::crossbar});
  const std::string cursor = to_json(client.call("weir.history.cursor"));
  client.send(R"([16,1,{},"a.b"])");
  EXPECT_EQ(client.call("weir.topic.forget_retained", R"(["a.b"])"), Value(errors::not_authorized));
  EXPECT_EQ(client.ask(R"([32,1,{"since":)" + cursor + R"(},"a.b"])"),
            R"([33,1,1][36,1,0,{"gap":"weir.gap.not_allowed"}])");
}

TEST_F(Guarded, ForARoleFromCrossbarHistoryIsTheRightToCallGetEvents) {
  Client& judge = authorizer();
  const std::string request = R"([32,1,{"match":"prefix","since":)" +
                              to_json(judge.call("weir.history.cursor")) + R"(},"a."])";
  judge.send(R"([16,1,{},"a.b"])");
  const Rule topics{"a.", Match::prefix, {subscribe}};
  const Rule history{"wamp.subscription.get_events", Match::exact, {call}};
  Client& with =
      join({.name = "with", .rules = {topics, history}, .rule_choice = RuleChoice::crossbar});
  with.send(request);
  EXPECT_EQ(with.inbox.at(1).details["topic"], Value("a.b"));
  EXPECT_EQ(with.call(history.pattern, "[1,10]").type(), Value::Type::list);
  EXPECT_EQ(join({.name = "without", .rules = {topics}, .rule_choice = RuleChoice::crossbar})
                .call(history.pattern, "[1,10]"),
            Value(errors::not_authorized));

  Client& asked =
      join({.name = "asked", .rule_choice = RuleChoice::crossbar, .authorizer = "authorize"});
  asked.send(request);
  for (const char* topic : {"subscribe a.", "subscribe a.b"}) {
    EXPECT_EQ(answer(judge, "true"), topic);
    EXPECT_EQ(answer(judge, "true"), "call wamp.subscription.get_events");
  }
  EXPECT_EQ(asked.inbox.at(1).details["topic"], Value("a.b"));
}

TEST_F(Guarded, WhateverMakesAWaitingMessageLargeStopsTheReading) {
  authorizer();
  const std::string large = '"' + std::string(300'000, 'x') + '"';
  for (const std::string& rest :
       {R"({},"t",[)" + large + ']', "{}," + large, R"({"x":[{"y":)" + large + R"(}]},"t")"}) {
    Client& client = join(dynamic);
    client.send(R"([16,1,{},"t"])");
    EXPECT_FALSE(client.is_held);
    client.send("[16,2," + rest + ']');
    EXPECT_TRUE(client.is_held);
  }
}

TEST_F(Guarded, EventsOfALaterSessionDoNotGoOutInTheNameOfOneThatWaits) {
  Client& judge = authorizer();
  judge.ask(R"([32,2,{},"t"])");
  Client& client = join(dynamic);
  client.post(R"([16,1,{},"t",[1]])");
  client.post(R"([6,{},"wamp.close.normal"])");
  client.post(R"([1,"other",{"roles":{"publisher":{}}}])");
  client.post(R"([16,1,{},"t",[2]])");
  client.drop();
  answer(judge, R"({"allow":true,"cache":true})");
  EXPECT_EQ(judge.heard(), "[36,1,0,{},[1]]");
}

TEST_F(Guarded, NoAnswerIsKeptForANameLongerThanAUri) {
  Client& judge = authorizer();
  Client& client = join(dynamic);
  for (int i = 0; i < 2; ++i) {
    client.send(R"([48,1,{},"weir.presence.list",[")" + std::string(2000, 'x') + "\"]]");
    ASSERT_EQ(judge.inbox.size(), 1U);
    answer(judge, R"({"allow":false,"cache":true})");
  }
}

TEST_F(Guarded, MessagesKeepTheirOrderThroughASlowAuthorizer) {
  Client& judge = authorizer();
  Client& client = join(dynamic);
  client.send(R"([32,1,{},"a"])");
  client.send(R"([64,2,{},"b"])");
  client.send("[34,3,1]");
  EXPECT_EQ(client.heard(), "");
  EXPECT_EQ(answer(judge, "true"), "subscribe a");
  EXPECT_EQ(answer(judge, "false"), "register b");
  EXPECT_EQ(client.heard(), R"([33,1,1][8,64,2,{},"wamp.error.not_authorized"][35,3])");
}

TEST_F(Guarded, AClientThatLeavesEarlyKeepsItsEventsAndNothingElse) {
  Client& judge = authorizer();
  Client& listener = join({.name = "service", .is_trusted = true});
  listener.ask(R"([32,1,{},"t"])");
  Client& client = join(dynamic);
  client.send(R"([64,1,{},"p"])");
  client.send(R"([16,2,{},"t"])");
  client.drop();
  answer(judge, "true");
  EXPECT_EQ(answer(judge, "true"), "publish t");
  EXPECT_EQ(listener.heard(), "[36,1,0,{}]");
  EXPECT_EQ(rig.realm.procedures().directory().all().size(), 1U);
  EXPECT_EQ(rig.realm.sessions().size(), 2U);
}

TEST_F(Guarded, AnAuthorizerThatIsAbsentSlowOrConfusedDenies) {
  const std::string failed = R"([8,32,1,{},"wamp.error.authorization_failed"])";
  Client& client = join(dynamic);
  EXPECT_EQ(client.ask(R"([32,1,{},"t"])"), failed);
  Client& judge = authorizer();
  for (const char* nonsense : {"1", "\"yes\"", "{}", R"({"allow":1})", R"({"allow":true,"x":1})"}) {
    client.send(R"([32,1,{},"t"])");
    answer(judge, nonsense);
    EXPECT_EQ(client.heard(), failed) << nonsense;
  }
  client.send(R"([32,1,{},"t"])");
  rig.advance(5s);
  EXPECT_EQ(client.heard(), failed);
}

TEST_F(Guarded, AnswersAreCachedForOneSessionAndOnlyOnRequest) {
  Client& judge = authorizer();
  Client& one = join(dynamic);
  Client& other = join(dynamic);
  for (const char* verdict : {"true", R"({"allow":true,"cache":true})"}) {
    one.send(R"([16,1,{},"t"])");
    answer(judge, verdict);
  }
  EXPECT_EQ(one.ask(R"([16,1,{"acknowledge":true},"t"])"), "[17,1,0]");
  other.send(R"([16,1,{},"t"])");
  EXPECT_EQ(judge.inbox.size(), 1U);
}

TEST_F(Guarded, AnAuthorizerJudgesEachNameUnderAPattern) {
  Client& judge = authorizer();
  Client& service = join({.name = "service", .is_trusted = true});
  Client& client = join(dynamic);
  client.send(R"([32,1,{"match":"prefix"},"a."])");
  answer(judge, "true");
  client.send(R"([64,2,{"match":"prefix"},"a."])");
  answer(judge, "true");
  client.heard();
  for (const char* topic : {"a.no", "a.yes", "a.no", "a.yes"}) {
    service.send(std::string(R"([16,1,{},")") + topic + "\"]");
  }
  EXPECT_EQ(answer(judge, "false"), "subscribe a.no");
  EXPECT_EQ(answer(judge, "true"), "subscribe a.yes");
  ASSERT_EQ(client.inbox.size(), 2U);
  for (int i = 0; i < 2; ++i) EXPECT_EQ(client.take().details["topic"], Value("a.yes"));

  service.send(R"([48,1,{},"a.no"])");
  EXPECT_EQ(answer(judge, "false"), "register a.no");
  EXPECT_EQ(service.heard(), R"([8,48,1,{},"wamp.error.no_such_procedure"])");
  service.send(R"([48,2,{},"a.yes"])");
  answer(judge, "true");
  EXPECT_EQ(client.take().type, Type::invocation);
}

TEST_F(Guarded, PastItsRateARoleIsRefusedOrSlowedButLosesNothing) {
  Client& listener = join({.name = "service", .is_trusted = true});
  listener.ask(R"([32,1,{},"t"])");
  const RoleSettings role{
      .name = "user", .rules = {{"t", Match::exact, {publish}}}, .requests_per_second = 2};
  Client& client = join(role);
  for (int i = 0; i < 4; ++i) client.send(R"([16,1,{},"t"])");
  EXPECT_EQ(listener.inbox.size(), 2U);
  EXPECT_EQ(join(role).ask(R"([16,1,{"acknowledge":true},"t"])"),
            R"([8,16,1,{},"weir.error.rate_limited"])");
  rig.advance(500ms);
  EXPECT_EQ(listener.inbox.size(), 3U);
  rig.advance(500ms);
  EXPECT_EQ(listener.inbox.size(), 4U);
}

TEST_F(Guarded, AnAllowedRequestOpensNothingElse) {
  const std::string request = R"([16,1,{"acknowledge":true},"t"])";
  const std::string denied = R"([8,16,1,{},"wamp.error.not_authorized"])";
  Client& other = join({.name = "none"});
  Client& client = join({.name = "user", .rules = {{"t", Match::exact, {publish}}}});
  for (int i = 0; i < 2; ++i) EXPECT_EQ(client.ask(request), "[17,1,0]");
  EXPECT_EQ(other.ask(request), denied);
  EXPECT_EQ(client.ask(R"([16,1,{"acknowledge":true},"u"])"), denied);
  EXPECT_EQ(client.call("t"), Value(errors::not_authorized));
  rig.set_role({.name = "user"});
  EXPECT_EQ(client.ask(request), denied);
}

TEST_F(Guarded, NewRulesRevokeWhatTheyNoLongerAllow) {
  Client& client = join({.name = "user", .rules = {{"", Match::prefix, {subscribe, register_}}}});
  client.ask(R"([32,1,{},"kept"])");
  client.ask(R"([32,2,{},"lost"])");
  client.ask(R"([64,3,{},"lost"])");
  rig.set_role({.name = "user", .rules = {{"kept", Match::exact, {subscribe}}}});
  EXPECT_EQ(client.heard(), R"([35,0,{"subscription":2,"reason":"wamp.error.not_authorized"}])"
                            R"([67,0,{"registration":1,"reason":"wamp.error.not_authorized"}])");
  rig.settings.roles.clear();
  rig.configure();
  EXPECT_EQ(client.take().uri, errors::no_such_role);
}

}  // namespace
}  // namespace weir::wamp
