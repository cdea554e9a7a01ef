#include <atomic>
#include <map>
#include <stop_token>
#include <thread>

#include "tests/clients/support.hpp"

namespace weir::testing {
namespace {

// The suite AnyRouter also runs against fox-wamp.
TEST(AnyRouter, EventsReachEachHandlerUntilItsHandleGoes) {
  Inbox<int> first;
  Inbox<Event> second;
  BlockingClient listener(direct(), quick());
  BlockingClient speaker(direct(), quick());
  Subscription one = listener.subscribe("app.news", first.sink());
  const Subscription two = listener.subscribe("app.news", second.sink());
  speaker.publish("app.news", args(1, "more").with("key", "value"));
  EXPECT_EQ(first.take(), 1);
  const Event event = second.take();
  EXPECT_EQ(event.topic, "app.news");
  EXPECT_EQ(event.get<std::string>("key"), "value");

  one.reset();
  EXPECT_FALSE(one);
  speaker.publish("app.news", args(2));
  EXPECT_EQ(second.take().get<int>(), 2);
  EXPECT_TRUE(first.empty());
}

TEST(AnyRouter, ALambdaIsAProcedureUntilItsHandleGoes) {
  Inbox<int> steps;
  BlockingClient client(direct(), quick());
  {
    const auto add = client.register_procedure(
        "app.add", [](int a, std::optional<int> b) { return a + b.value_or(100); });
    const auto count = client.register_procedure("app.count", [](const Invocation& call, int last) {
      for (int step = 1; step <= last; ++step) call.progress(args(step));
      call.resolve(args("done"));
    });
    EXPECT_EQ(client.call("app.add", args(2, 3)).get<int>(), 5);
    EXPECT_EQ(client.call("app.add", args(2)).get<int>(), 102);
    const auto on_progress = [&](const Arguments& step) { steps.put(step.get<int>()); };
    EXPECT_EQ(client.call("app.count", args(2), {.on_progress = on_progress}), args("done"));
    EXPECT_EQ(steps.take(), 1);
    EXPECT_EQ(steps.take(), 2);
  }
  EXPECT_EQ(error_of([&] { return client.call("app.add"); }).uri(), "wamp.error.no_such_procedure");
}

TEST(AnyRouter, ARestartGivesAGapAndRestoresEverything) {
  States states;
  Inbox<std::string> seen;
  BlockingClient client(direct(), states.options());
  const auto news = client.subscribe("app.news", seen.sink(), {.on_gap = seen.sink()});
  const auto echo = client.register_procedure("app.echo", [](Arguments all) { return all; });
  ask("restart");
  states.await(State::reconnecting);
  // It waits for the connection, and goes after what is restored.
  EXPECT_EQ(client.call("app.echo", args(7)), args(7));
  client.publish("app.news", args("after"), {.exclude_me = false});
  EXPECT_TRUE(seen.take().starts_with("weir.gap."));
  EXPECT_EQ(seen.take(), "after");
}

TEST(Weir, AnErrorWithoutAUriCostsOnlyItsCall) {
  BlockingClient client(direct(), quick());
  const Id session = client.session().id;
  const auto fail =
      client.register_procedure("app.fail", [](const std::string& uri) { throw Error(uri); });
  for (const char* uri : {"it went wrong", "", "app..error"}) {
    const Error error = error_of([&] { return client.call("app.fail", args(uri)); });
    EXPECT_EQ(error.uri(), "wamp.error.runtime_error");
    EXPECT_EQ(error.arguments(), args(uri));
  }
  EXPECT_EQ(client.session().id, session);
}

TEST(Weir, AHandleThatGoesWaitsForItsRunningHandler) {
  Inbox<int> begun;
  std::atomic<bool> has_ended = false;
  BlockingClient client(direct(), quick());
  Subscription news = client.subscribe("app.news", [&] {
    begun.put(1);
    std::this_thread::sleep_for(100ms);
    has_ended = true;
  });
  client.async().publish("app.news", {}, {.exclude_me = false}, [](const auto&, Id /*id*/) {});
  begun.take();
  news.reset();
  EXPECT_TRUE(has_ended);
}

TEST(Weir, AProceduresFaultsReachItsCaller) {
  Inbox<Error> reported;
  Options options = quick();
  options.on_error = reported.sink();
  options.message_bytes = 10'000;
  BlockingClient client(direct(), options);
  client.register_procedure("app.typed", [](int /*number*/) {}).detach();
  client.register_procedure("app.refuse", [] { throw Error("app.no", args(1, 2)); }).detach();
  client.register_procedure("app.silent", [](const Invocation& /*call*/) {}).detach();
  client.register_procedure("app.large", [] { return std::string(20'000, 'x'); }).detach();
  client.register_procedure("app.waits", [&] { client.call("app.typed"); }).detach();
  const auto failure = [&](const char* procedure, const Arguments& arguments = {}) {
    return error_of([&] { return client.call(procedure, arguments); });
  };
  EXPECT_EQ(failure("app.typed", args("x")).uri(), "wamp.error.invalid_argument");
  EXPECT_EQ(failure("app.typed", args(1, 2)).uri(), "wamp.error.invalid_argument");
  EXPECT_STREQ(failure("app.typed").what(), "wamp.error.invalid_argument: args[0] is missing");
  EXPECT_EQ(failure("app.refuse").arguments(), args(1, 2));
  EXPECT_EQ(failure("app.silent").uri(), "wamp.error.runtime_error");
  EXPECT_EQ(failure("app.large").uri(), "wamp.error.payload_size_exceeded");
  EXPECT_TRUE(reported.empty());
  EXPECT_EQ(failure("app.waits").uri(), "wamp.error.runtime_error");
  EXPECT_EQ(reported.take().uri(), "wamp.error.runtime_error");

  Value deep;
  for (int level = 0; level < 127; ++level) deep = args(deep).args;
  EXPECT_TRUE(error_of([&] { return client.publish("app.deep", args(args(deep).args)); })
                  .arguments()
                  .get<std::string>()
                  .starts_with("a value is nested"));
  EXPECT_NE(client.publish("app.deep", args(deep)), 0U);
}

TEST(Weir, AStopSourceOrATimeoutCancelsACall) {
  Inbox<Invocation> calls;
  Inbox<std::string> outcomes;
  BlockingClient client(direct(), quick());
  const auto slow = client.register_procedure("app.slow", calls.sink());
  const std::stop_source source;
  client.async().call("app.slow", {}, {.stop = source.get_token()},
                      [&](const auto& failure, const auto&) { outcomes.put(uri_of(failure)); });
  const Invocation call = calls.take();
  const std::stop_callback on_stop(call.stop_token(), [&] { outcomes.put("interrupted"); });
  std::stop_source(source).request_stop();
  EXPECT_EQ(outcomes.take(), "wamp.error.canceled");
  EXPECT_EQ(outcomes.take(), "interrupted");
  EXPECT_EQ(
      error_of([&] { return client.call("app.slow", {}, {.stop = source.get_token()}); }).uri(),
      "wamp.error.canceled");
  EXPECT_EQ(error_of([&] { return client.call("app.slow", {}, {.timeout = 20ms}); }).uri(),
            "wamp.error.timeout");
}

TEST(Transports, MissedEventsComeOnceAndInOrder) {
  States states;
  Inbox<int> numbers;
  Inbox<std::string> gaps;
  BlockingClient speaker(direct(), quick());
  BlockingClient listener(relayed(), states.options());
  const auto news =
      listener.subscribe("app.", numbers.sink(), {.match = Match::prefix, .on_gap = gaps.sink()});
  listener.publish("app.own", args(-1));
  for (int number = 0; number < 6; number += 2) {
    ask("block");
    states.await(State::reconnecting);
    speaker.publish("app.news", args(number));
    ask("unblock");
    EXPECT_EQ(numbers.take(), number);
    const Id last = speaker.publish("app.news", args(number + 1));
    EXPECT_EQ(numbers.take(), number + 1);
    EXPECT_EQ(news.cursor(), last);
    states.await(State::open);
  }
  EXPECT_TRUE(gaps.empty());

  speaker.publish("app.news", args(6));
  EXPECT_EQ(numbers.take(), 6);
  Inbox<int> later;
  const std::optional<Id> cursor = news.cursor();
  listener.close();
  speaker.publish("app.news", args(7));
  BlockingClient successor(direct(), quick());
  const auto resumed = successor.subscribe("app.news", later.sink(), {.since = cursor});
  EXPECT_EQ(later.take(), 7);
}

TEST(Transports, PublishingWaitsForARouterThatDoesNotRead) {
  constexpr int count = 400;
  Inbox<std::string> outcomes;
  Options options = quick();
  options.queue_bytes = 1 << 20;
  BlockingClient client(direct(), options);
  const Arguments large = args(std::string(100'000, 'x'));
  const auto on_done = [&](const auto& failure, Id /*id*/) { outcomes.put(uri_of(failure)); };
  ask("suspend");
  for (int at = 0; at < count; ++at) {
    client.async().publish("app.bulk", large, {.acknowledge = false}, on_done);
  }
  std::map<std::string, int> counts;
  int finished = 0;
  for (; counts["weir.error.queue_full"] == 0; ++finished) ++counts[outcomes.take()];
  ask("proceed");
  for (; finished < count; ++finished) ++counts[outcomes.take()];
  EXPECT_EQ(counts["ok"] + counts["weir.error.queue_full"], count);
  // Waiting for each is all that it takes to keep pace.
  for (int at = 0; at < 50; ++at) client.publish("app.bulk", large, {.acknowledge = false});
  EXPECT_NE(client.publish("app.bulk", args(std::string(3 << 20, 'x'))), 0U);
}

TEST(Transports, ASilentRouterIsNoticed) {
  Options options = quick();
  options.heartbeat = 500ms;
  options.reconnect = false;
  options.on_error = [](const Error& /*error*/) {};
  BlockingClient client(relayed(), options);
  ask("freeze");
  const Error cause = error_of([&] { client.wait_closed(); });
  EXPECT_EQ(cause.uri(), "weir.error.connection_lost");
  EXPECT_TRUE(std::string_view(cause.what()).ends_with("has stopped answering")) << cause.what();
}

TEST(Weir, RequestsWaitForAConnectionOnlySoLong) {
  States states;
  Inbox<Invocation> calls;
  Inbox<std::string> outcomes;
  Options options = states.options();
  options.queue_timeout = 50ms;
  BlockingClient callee(direct(), quick());
  BlockingClient client(relayed(), options);
  const auto slow = callee.register_procedure("app.slow", calls.sink());
  client.async().call("app.slow", {},
                      [&](const auto& failure, const auto&) { outcomes.put(uri_of(failure)); });
  const Invocation unanswered = calls.take();
  ask("block");
  EXPECT_EQ(outcomes.take(), "weir.error.connection_lost");
  EXPECT_EQ(error_of([&] { return client.publish("app.news"); }).uri(), "weir.error.offline");
  client.close();
  EXPECT_EQ(error_of([&] { return client.publish("app.news"); }).uri(), "weir.error.closed");
}

TEST(Weir, RetainedEventsAndRevocationsArrive) {
  Inbox<std::string> seen;
  Inbox<Error> ends;
  BlockingClient client(direct(), quick());
  BlockingClient other(direct(), quick());
  other.publish("app.state", args("kept"), {.retain = true});
  const auto state =
      client.subscribe("app.state", seen.sink(), {.retained = true, .on_end = ends.sink()});
  EXPECT_EQ(seen.take(), "kept");
  const Value id = other.call("wamp.subscription.lookup", args("app.state")).get();
  other.call("wamp.subscription.remove_subscriber", args(id, client.session().id));
  EXPECT_EQ(ends.take().uri(), "weir.error.revoked");
  EXPECT_FALSE(state);

  const auto mine = client.register_procedure("app.mine", [] {}, {.on_end = ends.sink()});
  const auto taken =
      other.register_procedure("app.mine", [] {}, {.extra = {{"force_reregister", true}}});
  EXPECT_EQ(ends.take().uri(), "weir.error.revoked");
}

TEST(Weir, ChannelsAndGroupsCarryMessages) {
  BlockingClient client(direct(), quick());
  const Dict message{{"photo", 7}};
  client.send("work", message, {.capacity = 1});
  EXPECT_EQ(error_of([&] { client.send("work", message, {.capacity = 1}); }).uri(),
            "weir.error.channel_full");
  EXPECT_EQ(client.receive("work"), message);
  client.group_add("all", "work");
  EXPECT_EQ(client.group_send("all", {}).delivered, 1U);
  EXPECT_EQ(client.receive("work", 10s), Dict());
  client.group_discard("all", "work");
  EXPECT_EQ(client.group_send("all", message).delivered, 0U);
  EXPECT_EQ(client.receive("work", 10ms), std::nullopt);
}

TEST(Weir, AReaderGetsEachMessageUntilItIsAcknowledged) {
  Inbox<Delivery> deliveries;
  BlockingClient client(relayed(), quick());
  Reader reader = client.read("work", deliveries.sink(), {.prefetch = 1});
  client.send("work", {{"n", 1}});
  client.send("work", {{"n", 2}});
  EXPECT_EQ(deliveries.take().tries(), 1U);
  const Delivery held = deliveries.take();
  EXPECT_EQ(held.tries(), 2U);
  ask("block");
  ask("unblock");
  for (int number = 1; number <= 2; ++number) {
    const Delivery delivery = deliveries.take();
    EXPECT_EQ(delivery.message().at("n"), Value(number));
    delivery.ack();
  }
  reader.reset();
  client.send("work", {{"n", 3}});
  EXPECT_EQ(client.receive("work"), (Dict{{"n", 3}}));
}

TEST(Weir, JobsAreStartedCollectedAndCancelled) {
  BlockingClient client(direct(), quick());
  const auto twice = client.register_procedure("app.twice", [](int number) { return 2 * number; });
  const Job done = client.get_job(client.start_job("app.twice", args(21)), 50s);
  EXPECT_EQ(done.state, Job::State::done);
  EXPECT_EQ(done.result, args(42));

  EXPECT_EQ(client.start_job("app.nobody", {}, {.name = "late"}), "late");
  EXPECT_EQ(client.get_job("late").state, Job::State::queued);
  client.cancel_job("late");
  EXPECT_EQ(client.get_job("late", 50s).error.value().uri(), "wamp.error.canceled");
  client.forget_job("late");
  EXPECT_EQ(error_of([&] { return client.get_job("late"); }).uri(), "weir.error.no_such_job");
}

TEST(Logins, ATokenIsRefreshedBeforeItExpires) {
  Inbox<int> fetches;
  Options options = quick();
  options.login.token_source = [&, count = 0]() mutable {
    std::string token = ask(count == 0 ? "short_token" : "token");
    fetches.put(++count);
    return token;
  };
  BlockingClient client(direct(), options);
  const Session first = client.session();
  EXPECT_EQ(first.authid, "ann");
  EXPECT_EQ(fetches.take(), 1);
  EXPECT_EQ(fetches.take(), 2);
  ask("outlast_short_token");
  client.publish("app.news");
  EXPECT_EQ(client.session().id, first.id);
  EXPECT_NE(error_of([&] { client.refresh("nonsense"); }).uri(), "no error");
}

}  // namespace
}  // namespace weir::testing
