#include <gtest/gtest.h>

#include <map>

#include "tests/wamp/rig.hpp"

namespace weir::wamp {
namespace {

using namespace std::chrono_literals;

std::string error(const std::string& uri, int request = 1) {
  return "[8,48," + std::to_string(request) + ",{},\"" + uri + "\"]";
}

std::string interrupt(const std::string& mode, const std::string& reason = errors::canceled) {
  return R"([69,1,{"mode":")" + mode + R"(","reason":")" + reason + "\"}]";
}

class Dealer : public testing::Test {
 protected:
  Client& callee(const std::string& options = "", std::string_view features = all_features) {
    Client& client = rig.join(features);
    client.send("[64,1,{" + options + R"(},"p"])");
    EXPECT_EQ(client.take().type, Type::registered);
    return client;
  }

  void call(int request = 1, const std::string& options = "") {
    caller.send("[48," + std::to_string(request) + ",{" + options + R"(},"p"])");
  }

  // Makes a call, and says which of the callees got it.
  static char taker(const std::vector<Client*>& callees) {
    for (std::size_t i = 0; i < callees.size(); ++i) {
      if (!callees[i]->heard().empty()) return static_cast<char>('a' + i);
    }
    return '-';
  }

  std::string takers(const std::vector<Client*>& callees, int count) {
    std::string order;
    while (count-- > 0) {
      call(++last_request);
      order += taker(callees);
    }
    return order;
  }

  Rig rig{{.calls_per_session = 2000, .queued_calls = 2, .progress_bytes = 1000}};
  Client& caller = rig.join();
  int last_request = 0;
};

TEST_F(Dealer, ACallThatIsReroutedGetsBackTheTimeoutThatWasForwarded) {
  Client& forwarded = callee(R"("invoke":"first","forward_timeout":true)");
  callee(R"("invoke":"first")");
  call(1, R"("timeout":200)");
  rig.advance(1s);
  forwarded.send(R"([8,68,1,{},"wamp.error.unavailable"])");
  EXPECT_EQ(caller.heard(), "");
  rig.advance(200ms);
  EXPECT_EQ(caller.heard(), error(errors::timeout));
}

TEST_F(Dealer, TheOptionsOfAWaitingCallCountTowardsItsQueue) {
  rig.with_router([](Router& router) { router.set_limits({.queued_call_bytes = 4000}); });
  callee().congest(true);
  const std::string options =
      R"("enc_algo":"cryptobox","enc_key":")" + std::string(4000, 'k') + '"';
  call(1, options);
  call(2, options);
  EXPECT_EQ(caller.heard(), error(errors::no_available_callee, 2));
}

TEST_F(Dealer, ResultsAndErrorsComeBack) {
  Client& service = callee();
  caller.send(R"([48,7,{},"p",[1],{"a":2}])");
  EXPECT_EQ(service.heard(), R"([68,1,1,{},[1],{"a":2}])");
  service.send("[70,1,{},[3]]");
  EXPECT_EQ(caller.heard(), "[50,7,{},[3]]");
  call(7);
  service.send(R"([8,68,2,{},"app.bad",[4]])");
  EXPECT_EQ(caller.heard(), R"([8,48,7,{},"app.bad",[4]])");
  EXPECT_EQ(caller.ask(R"([48,1,{},"q"])"), error(errors::no_such_procedure));
}

TEST_F(Dealer, ACalleeThatLeavesCancelsItsCalls) {
  Client& service = callee();
  call();
  service.drop();
  EXPECT_EQ(caller.heard(), error(errors::canceled));
}

TEST_F(Dealer, ACallerThatLeavesInterruptsAndItsResultIsDropped) {
  Client& service = callee();
  call();
  service.take();
  caller.drop();
  EXPECT_EQ(service.ask("[70,1,{}]"), interrupt("killnowait"));
  EXPECT_EQ(rig.realm.sessions().size(), 1U);
}

TEST_F(Dealer, ExactBeatsTheLongestPrefixWhichBeatsWildcards) {
  Client& service = rig.join();
  service.ask(R"([64,1,{},"a.b.c"])");
  service.ask(R"([64,2,{"match":"prefix"},"a.b"])");
  service.ask(R"([64,3,{"match":"prefix"},"a."])");
  service.ask(R"([64,4,{"match":"wildcard"},"a..c"])");
  service.ask(R"([64,5,{"match":"wildcard"},".b.c"])");
  for (Id best = 1; best <= 5; ++best) {
    caller.send("[48," + std::to_string(best) + R"(,{},"a.b.c"])");
    const Message invocation = service.take();
    EXPECT_EQ(invocation.id, best);
    EXPECT_EQ(invocation.details["procedure"], best == 1 ? Value() : Value("a.b.c"));
    service.ask("[66,9," + std::to_string(best) + "]");
  }
}

TEST_F(Dealer, NoPatternCapturesTheBrokersProcedures) {
  Client& service = rig.join();
  service.ask(R"([64,1,{"match":"prefix"},"w"])");
  EXPECT_EQ(caller.call("wamp.session.count"), Value(2));
  EXPECT_EQ(caller.call("weir.nothing"), Value(errors::no_such_procedure));
  EXPECT_EQ(service.ask(R"([64,2,{},"weir.x"])"), R"([8,64,2,{},"wamp.error.invalid_uri"])");
}

TEST_F(Dealer, CancelSkip) {
  Client& service = callee();
  call();
  service.take();
  EXPECT_EQ(caller.ask(R"([49,1,{"mode":"skip"}])"), error(errors::canceled));
  EXPECT_EQ(service.ask("[70,1,{}]"), "");
  EXPECT_EQ(caller.ask("[49,1,{}]"), "");
}

TEST_F(Dealer, CancelKillWaitsForTheCallee) {
  Client& service = callee();
  call();
  service.take();
  EXPECT_EQ(caller.ask(R"([49,1,{"mode":"kill"}])"), "");
  EXPECT_EQ(service.ask("[70,1,{}]"), interrupt("kill"));
  EXPECT_EQ(caller.heard(), "[50,1,{}]");
}

TEST_F(Dealer, CancelWithoutAModeDoesNotWait) {
  Client& service = callee();
  call();
  service.take();
  EXPECT_EQ(caller.ask("[49,1,{}]"), error(errors::canceled));
  EXPECT_EQ(service.heard(), interrupt("killnowait"));
}

TEST_F(Dealer, ACalleeWithoutCancellingIsSkipped) {
  Client& service = callee("", no_features);
  call();
  service.take();
  EXPECT_EQ(caller.ask(R"([49,1,{"mode":"kill"}])"), error(errors::canceled));
  EXPECT_EQ(service.heard(), "");
}

TEST_F(Dealer, EachProgressiveResultRestartsTheTimeout) {
  Client& service = callee();
  call(1, R"("timeout":200,"receive_progress":true)");
  EXPECT_EQ(service.heard(), R"([68,1,1,{"receive_progress":true}])");
  rig.advance(199ms);
  service.send(R"([70,1,{"progress":true},[1]])");
  rig.advance(199ms);
  EXPECT_EQ(caller.heard(), R"([50,1,{"progress":true},[1]])");
  rig.advance(1ms);
  EXPECT_EQ(caller.heard(), error(errors::timeout));
  EXPECT_EQ(service.heard(), interrupt("killnowait", errors::timeout));
}

TEST_F(Dealer, ACalleeCanAskForTheTimeoutAndTheCaller) {
  Client& service = callee(R"("forward_timeout":true,"disclose_caller":true)");
  call(1, R"("timeout":200)");
  const Dict details = service.take().details;
  EXPECT_EQ(details["timeout"], Value(200));
  EXPECT_EQ(details["caller"], Value(caller.identity()->session));
  rig.advance(1s);
  EXPECT_EQ(caller.heard(), "");
}

TEST_F(Dealer, PartsOfACallStayWithOneCalleeAndLateOnesAreDropped) {
  Client& first = callee(R"("invoke":"roundrobin")");
  Client& second = callee(R"("invoke":"roundrobin")");
  call(1, R"("progress":true)");
  call(1, R"("progress":true)");
  EXPECT_EQ(first.ask("[70,1,{}]"), R"([68,1,1,{"progress":true}][68,1,1,{"progress":true}])");
  call(1, R"("progress":true)");
  call(1);
  EXPECT_EQ(first.heard() + second.heard(), "");
  EXPECT_EQ(caller.heard(), "[50,1,{}]");
}

TEST_F(Dealer, ACalleeWithoutTheFeatureIsNotCalled) {
  callee("", no_features);
  call(1, R"("progress":true)");
  call(1);
  call(2, R"("ppt_scheme":"x_a")");
  EXPECT_EQ(caller.heard(),
            error(errors::feature_not_supported) + error(errors::feature_not_supported, 2));
}

TEST_F(Dealer, PoliciesPickTheirCallees) {
  for (const auto& [policy, order] : std::map<std::string, std::string>{
           {"roundrobin", "abca"}, {"first", "aaaa"}, {"last", "cccc"}, {"least_busy", "abca"}}) {
    const std::string options = R"("invoke":")" + policy + '"';
    const std::vector<Client*> callees{&callee(options), &callee(options), &callee(options)};
    EXPECT_EQ(takers(callees, 4), order) << policy;
    if (policy == "least_busy") {
      callees[2]->send("[70,1,{}]");
      EXPECT_EQ(takers(callees, 1), "c");
    }
    for (Client* client : callees) client->drop();
  }
  const std::string order =
      takers({&callee(R"("invoke":"random")"), &callee(R"("invoke":"random")")}, 200);
  EXPECT_NEAR(static_cast<double>(std::ranges::count(order, 'a')), 100, 30);
  EXPECT_NE(order.find("aa"), std::string::npos);
}

TEST_F(Dealer, ANewStickyCalleeTakesOnlyItsShareOfKeys) {
  const std::string sticky = R"("invoke":"sticky")";
  std::vector<Client*> callees{&callee(sticky), &callee(sticky), &callee(sticky)};
  const auto homes = [&] {
    std::string found;
    for (int key = 0; key < 400; ++key) {
      call(++last_request, R"("rkey":"k)" + std::to_string(key) + '"');
      found += taker(callees);
    }
    return found;
  };
  const std::string before = homes();
  callees.push_back(&callee(sticky));
  const std::string after = homes();
  for (std::size_t key = 0; key < before.size(); ++key) {
    EXPECT_TRUE(after[key] == before[key] || after[key] == 'd');
  }
  EXPECT_NEAR(static_cast<double>(std::ranges::count(after, 'd')), 100, 35);
}

TEST_F(Dealer, SharingNeedsTheSamePolicyUnlessForced) {
  Client& first = callee(R"("invoke":"first")");
  EXPECT_EQ(first.ask(R"([64,2,{"invoke":"first"},"p"])"),
            R"([8,64,2,{},"wamp.error.procedure_already_exists"])");
  EXPECT_EQ(rig.join().ask(R"([64,1,{"invoke":"last"},"p"])"),
            R"([8,64,1,{},"wamp.error.procedure_exists_with_different_invocation_policy"])");
  Client& second = callee(R"("force_reregister":true)");
  EXPECT_EQ(first.heard(), R"([67,0,{"registration":1,"reason":"wamp.error.unregistered"}])");
  EXPECT_EQ(takers({&first, &second}, 1), "b");
}

TEST_F(Dealer, UnavailableGoesToTheNextCalleeUntilNoneIsLeft) {
  Client& first = callee(R"("invoke":"first")");
  Client& second = callee(R"("invoke":"first")");
  caller.send(R"([48,1,{},"p",[5]])");
  first.send(R"([8,68,1,{},"wamp.error.unavailable"])");
  EXPECT_EQ(second.ask(R"([8,68,1,{},"wamp.error.unavailable"])"), "[68,1,1,{},[5]]");
  EXPECT_EQ(caller.heard(), error(errors::no_available_callee));
}

TEST_F(Dealer, CallsPastTheConcurrencyWaitInABoundedQueue) {
  Client& service = callee(R"("concurrency":1)");
  for (int request = 1; request <= 4; ++request) call(request);
  EXPECT_EQ(service.heard(), "[68,1,1,{}]");
  EXPECT_EQ(caller.heard(), error(errors::max_concurrency_reached, 4));
  caller.ask("[49,2,{}]");
  // The callee does not hear of a skip, so it is still at work.
  caller.ask(R"([49,1,{"mode":"skip"}])");
  EXPECT_EQ(service.heard(), "");
  EXPECT_EQ(service.ask("[70,1,{}]"), "[68,2,1,{}]");
  service.send("[70,2,{}]");
  EXPECT_EQ(caller.heard(), "[50,3,{}]");
}

TEST_F(Dealer, CallsToACalleeThatIsBehindKeepTheirOrderAcrossProcedures) {
  Client& service = callee();
  service.ask(R"([64,2,{},"q"])");
  service.congest(true);
  call(1);
  caller.send(R"([48,2,{},"q"])");
  call(3);
  EXPECT_EQ(service.heard(), "");
  service.congest(false);
  EXPECT_EQ(service.heard(), "[68,1,1,{}][68,2,2,{}][68,3,1,{}]");
}

TEST_F(Dealer, ASlowCallerPausesTheCalleeBrieflyAndThenLosesOnlyItsCall) {
  Client& service = callee();
  call(1, R"("receive_progress":true)");
  Client& other = rig.join();
  other.send(R"([48,1,{},"p"])");
  service.heard();
  caller.congest(true);
  service.send(R"([70,1,{"progress":true}])");
  EXPECT_TRUE(service.is_held);
  caller.congest(false);
  EXPECT_FALSE(service.is_held);

  caller.congest(true);
  service.send(R"([70,1,{"progress":true}])");
  rig.advance(500ms);
  EXPECT_FALSE(service.is_held);
  for (int i = 0; i < 20; ++i) service.send(R"([70,1,{"progress":true}])");
  EXPECT_EQ(caller.inbox.back().uri, errors::slow_reader);
  EXPECT_EQ(service.ask("[70,2,{}]"), interrupt("killnowait", errors::slow_reader));
  EXPECT_EQ(other.heard(), "[50,1,{}]");
}

TEST_F(Dealer, AnUploadOverHttpWaitsForASlowCallee) {
  Client& service = callee();
  Client& upload = rig.connect({.type = "http", .is_transient = true});
  upload.send(R"([1,"realm1",{}])");
  upload.send(R"([48,1,{"progress":true},"p"])");
  service.congest(true);
  upload.send(R"([48,1,{"progress":true},"p"])");
  rig.advance(60s);
  EXPECT_TRUE(upload.is_held);
  service.congest(false);
  EXPECT_FALSE(upload.is_held);
}

}  // namespace
}  // namespace weir::wamp
