// Our client against our server.
#include <chrono>
#include <deque>
#include <stdexcept>

#include "tests/h2/support.hpp"

namespace weir::h2 {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t client_window = 100'000;
constexpr std::size_t server_window = 256 << 10;

class Exchanges : public ServerTest {
 protected:
  Exchanges()
      : client(start_client(client_socket, loop,
                            {.authority = "weir.test",
                             .stream_window_bytes = client_window,
                             .on_ready = [this](Client&) { is_ready = true; },
                             .on_close = [this](std::string_view why) { close_reason = why; }})) {
    run();
  }

  void run(int turns = 10'000) {
    for (int quiet = 0; quiet < 2 && turns > 0; --turns) {
      loop.finish_turn();
      std::string up = client_socket.send();
      server_socket.receive(up);
      std::string down = server_socket.send();
      client_socket.receive(down);
      quiet = up.empty() && down.empty() ? quiet + 1 : 0;
    }
  }
  void wait(flow::Duration span) {
    loop.clock().advance(span);
    run();
  }

  Record& send(const ClientRequest& request) {
    Record& record = sent.emplace_back();
    record.stream = client.request(request, std::make_unique<Recorder>(record));
    return record;
  }
  Record& fetch(const ClientRequest& request) {
    Record& record = send(request);
    run();
    return record;
  }
  Record& upload(const std::string& target) {
    return fetch({.method = "POST", .target = target, .has_body = true});
  }

  static double share(const Record& one, const Record& other) {
    return static_cast<double>(one.input.size()) /
           static_cast<double>(one.input.size() + other.input.size());
  }

  std::deque<Record> sent;
  bool is_ready = false;
  std::string close_reason;
  MemorySocket client_socket{loop};
  Client& client;
};

TEST_F(Exchanges, CarryARequestAndItsResponse) {
  EXPECT_TRUE(is_ready);
  Record& got = fetch({.method = "PUT",
                       .target = "/a?b",
                       .headers = {{"cookie", "a=1"}, {"content-length", "4"}, {"cookie", "b=2"}},
                       .has_body = true});
  got.stream->write("body");
  got.stream->end();
  run();
  const Record& seen = served["/a?b"];
  EXPECT_EQ(seen.request.method, "PUT");
  EXPECT_EQ(seen.request.authority, "weir.test");
  EXPECT_EQ(seen.request.content_length, 4U);
  EXPECT_EQ(net::find_header(seen.request.headers, "cookie"), "a=1; b=2");
  EXPECT_EQ(seen.input, "body");
  EXPECT_TRUE(seen.has_ended);

  exchange("/a?b").inform(103, {{"link", "</a.css>"}});
  exchange("/a?b").respond(201, {{"connection", "close"}, {"x", "a\r\nb: c"}, {"y", "z"}}, {});
  exchange("/a?b").write("made");
  exchange("/a?b").end();
  run();
  ASSERT_EQ(got.interim.size(), 1U);
  EXPECT_EQ(got.interim[0].status, 103);
  EXPECT_EQ(got.response.status, 201);
  ASSERT_EQ(got.response.headers.size(), 2U);
  EXPECT_EQ(got.response.headers[0].name, "y");
  EXPECT_EQ(got.response.headers[1].name, "date");
  EXPECT_EQ(got.input, "made");
  EXPECT_TRUE(got.has_ended && got.is_stopped && seen.is_stopped && !got.failure);
}

TEST_F(Exchanges, HeadGetsTheLengthAndPullsNothing) {
  const Record& got = fetch({.method = "HEAD", .target = "/file/500"});
  EXPECT_EQ(net::find_header(got.response.headers, "content-length"), "500");
  EXPECT_TRUE(got.has_ended && got.input.empty());
  EXPECT_EQ(served["/file/500"].to_produce, 500U);
}

TEST_F(Exchanges, ContinueGoesOutOnlyIfTheBodyIsWanted) {
  ClientRequest request{.target = "/a", .headers = {{"expect", "100-continue"}}, .has_body = true};
  EXPECT_EQ(fetch(request).interim.at(0).status, 100);
  request.target = "/ok";
  const Record& refused = fetch(request);
  EXPECT_TRUE(refused.interim.empty() && refused.has_ended);
  EXPECT_FALSE(refused.is_stopped) << "a reset makes curl lose the response";
}

TEST_F(Exchanges, AnUploadAfterAnEarlyResponseIsCutShort) {
  const Record& got = upload("/ok");
  EXPECT_TRUE(got.has_ended && !got.is_stopped);
  got.stream->write(std::string(4 << 20, 'x'));
  run();
  EXPECT_TRUE(got.is_stopped && !got.failure);
}

TEST_F(Exchanges, FaultsOfAHandlerCostOneStream) {
  on_request = [](net::Exchange&) { throw std::runtime_error("broken"); };
  EXPECT_EQ(fetch({}).response.status, 500);
  on_request = nullptr;
  const Record& cut = fetch({.target = "/short"});
  exchange("/short").respond(200, {}, 10);
  exchange("/short").write("12345");
  exchange("/short").end();
  run();
  EXPECT_EQ(cut.failure, "the stream was reset: INTERNAL_ERROR");
  EXPECT_EQ(fetch({.target = "/ok"}).input, "ok");
}

TEST_F(Exchanges, TooManyFieldsGet431) {
  EXPECT_EQ(fetch({.headers = net::Headers(201, {"x", "y"})}).response.status, 431);
  EXPECT_EQ(fetch({.headers = {{"x", std::string(33'000, 'a')}}}).response.status, 431);
  EXPECT_EQ(fetch({.target = "/ok", .headers = net::Headers(500, {"cookie", "a=b"})}).input, "ok");
}

TEST_F(Exchanges, CancellingStopsTheProducer) {
  const Record& got = send({.target = "/file/9000000"});
  run(3);
  got.stream->abort();
  run();
  EXPECT_TRUE(served["/file/9000000"].is_stopped);
  EXPECT_GT(served["/file/9000000"].to_produce, 8'000'000U);
  EXPECT_TRUE(got.is_stopped && !got.failure);
}

TEST_F(Exchanges, RequestsPastTheStreamLimitWait) {
  for (int i = 0; i < 3000; ++i) send({.target = "/ok"});
  run();
  EXPECT_EQ(std::ranges::count(sent, "ok", &Record::input), 3000);
}

TEST_F(Exchanges, WaitingForAPlaceIsNoStall) {
  for (int i = 0; i < 256; ++i) send({.target = "/" + std::to_string(i)});
  const Record& last = fetch({.target = "/ok"});
  wait(150s);
  sent.front().stream->abort();
  run();
  EXPECT_EQ(last.input, "ok");
}

TEST_F(Exchanges, ATunnelOutlastsTheIdleTimeout) {
  Record inner;
  Record& outer = send({.target = "/ws", .protocol = "websocket"});
  outer.on_response = [&](flow::Stream& stream) {
    inner.stream = &stream;
    stream.serve(std::make_unique<Recorder>(inner));
  };
  run();
  EXPECT_EQ(served["/ws"].request.method, "GET");
  EXPECT_EQ(served["/ws"].request.protocol, "websocket");
  flow::Stream& tunnel = exchange("/ws").open_tunnel({});
  tunnel.write("down");
  run();
  wait(1h);
  inner.stream->write("up");
  tunnel.end();
  inner.stream->end();
  run();
  EXPECT_EQ(served["/ws"].input, "up");
  EXPECT_EQ(inner.input, "down");
  EXPECT_TRUE(inner.has_ended && inner.is_stopped && outer.input.empty());
  EXPECT_EQ(fetch({.target = "/ok", .protocol = "websocket"}).response.status, 400);
}

TEST_F(Exchanges, WeightsAndGroupsReachTheScheduler) {
  constexpr StreamId group = 101;
  const Record& light = send({.target = "/file/9000001"});
  const Record& heavy = send({.target = "/file/9000002"});
  server_socket.receive(depend(group, 0, 64) + depend(1, 0, 32) + depend(3, group));
  run(200);
  EXPECT_NEAR(share(light, heavy), 1.0 / 3, 0.01);
}

TEST_F(Exchanges, AnUpdateOvertakes) {
  const Record& first = send({.target = "/file/9000000", .headers = {{"priority", "u=2"}}});
  const Record& second = send({.target = "/file/200000", .headers = {{"priority", "u=2"}}});
  run(10);
  EXPECT_TRUE(second.input.empty());
  const std::size_t before = first.input.size();
  server_socket.receive(urgency(3, "u=1"));
  run(13);
  EXPECT_EQ(second.input.size(), 200'000U);
  EXPECT_LE(first.input.size() - before, 16U << 10);
}

TEST_F(Exchanges, ARouteOverridesTheClient) {
  on_request = [](net::Exchange& exchange) {
    exchange.set_priority({.urgency = 4, .weight = exchange.request().target.back() - '0'});
  };
  const Record& light = send({.target = "/file/9000001", .headers = {{"priority", "u=0"}}});
  const Record& heavy = send({.target = "/file/9000003", .headers = {{"priority", "u=7"}}});
  run(200);
  EXPECT_NEAR(share(light, heavy), 0.25, 0.01);
}

TEST_F(Exchanges, AnEndlessStreamDoesNotWaitForItsParent) {
  const Record& download = send({.target = "/file/9000000"});
  const Record& events = send({.target = "/events"});
  server_socket.receive(depend(3, 1));
  run(3);
  exchange("/events").set_priority({.is_endless = true});
  exchange("/events").respond(200, {}, {});
  exchange("/events").write("event");
  run(2);
  EXPECT_EQ(events.input, "event");
  EXPECT_FALSE(download.has_ended);
}

TEST_F(Exchanges, AStalledDownloadHoldsNothingAndBlocksNobody) {
  const Record& stalled = send({.target = "/file/1000000"});
  flow::Pause pause = stalled.stream->pause();
  EXPECT_EQ(fetch({.target = "/file/3000000"}).input.size(), 3'000'000U);
  EXPECT_EQ(served["/file/1000000"].to_produce, 1'000'000 - client_window);
  EXPECT_EQ(exchange("/file/1000000").waiting_bytes(), 0U);
  pause.release();
  run();
  EXPECT_EQ(stalled.input.size(), 1'000'000U);
}

TEST_F(Exchanges, AResponseThatFillsTheWindowEndsAndOutlivesTheConnection) {
  const Record& got = send({.target = "/file/100000"});
  flow::Pause pause = got.stream->pause();
  run();
  EXPECT_TRUE(served["/file/100000"].is_stopped);
  client_socket.handler->on_end();
  run();
  pause.release();
  run();
  EXPECT_EQ(got.input.size(), client_window);
  EXPECT_TRUE(got.has_ended && !got.failure && client_socket.is_ended);
}

TEST_F(Exchanges, AFullSocketIsAskedForNothingAndPausesAPushProducer) {
  server_socket.is_blocked = true;
  send({.target = "/file/1000"});
  const Record& got = fetch({.target = "/push"});
  exchange("/push").respond(200, {}, {});
  std::string expected;
  while (!served["/push"].is_paused) {
    const std::string line = std::to_string(expected.size()) + '\n';
    exchange("/push").write(line);
    expected += line;
  }
  EXPECT_EQ(served["/file/1000"].to_produce, 1000U);
  server_socket.is_blocked = false;
  run();
  EXPECT_FALSE(served["/push"].is_paused);
  EXPECT_EQ(got.input, expected);
}

TEST_F(Exchanges, AnUploadIsCreditedOnlyAsItIsConsumed) {
  const Record& stalled = upload("/stalled");
  const Record& other = upload("/other");
  flow::Pause pause = exchange("/stalled").pause();
  for (const Record* record : {&stalled, &other}) record->stream->write(std::string(1 << 20, 'x'));
  stalled.stream->end();
  run();
  EXPECT_EQ(stalled.stream->waiting_bytes(), (1 << 20) - server_window);
  EXPECT_EQ(served["/other"].input.size(), 1U << 20);
  wait(60s);
  pause.release();
  run();
  EXPECT_EQ(served["/stalled"].input.size(), 1U << 20);
  EXPECT_TRUE(served["/stalled"].has_ended);
}

TEST_F(Exchanges, PausedUploadsShareABudget) {
  std::vector<flow::Pause> pauses;
  on_request = [&](net::Exchange& exchange) { pauses.push_back(exchange.pause()); };
  for (int i = 0; i < 40; ++i) {
    upload("/" + std::to_string(i)).stream->write(std::string(server_window, 'x'));
  }
  run();
  std::size_t unsent = 0;
  for (const Record& record : sent) unsent += record.stream->waiting_bytes();
  EXPECT_GE(unsent, 1U << 20);
  pauses.clear();
  run();
  for (const auto& [target, record] : served) EXPECT_EQ(record.input.size(), server_window);
}

TEST_F(Exchanges, UnreadInputComesBackInOrderBeforeTheEnd) {
  const Record& got = upload("/a");
  Record& seen = served["/a"];
  flow::Pause pause;
  seen.on_data = [&](std::span<char> bytes) {
    EXPECT_FALSE(seen.has_ended);
    const std::size_t count = std::min<std::size_t>(bytes.size(), 5000);
    seen.input.append(bytes.data(), count);
    seen.stream->unread(bytes.subspan(count));
    pause = seen.stream->pause();
  };
  std::string body;
  while (body.size() < 3 * server_window) body += std::to_string(body.size());
  got.stream->write(body);
  got.stream->end();
  for (int i = 0; i < 1000 && !seen.has_ended; ++i) {
    pause.release();
    run(1);
  }
  EXPECT_TRUE(seen.has_ended);
  EXPECT_EQ(seen.input, body);
}

TEST_F(Exchanges, TheWorstStreamIsShedAtTheConnectionsLimit) {
  const Record& small = fetch({.target = "/small"});
  const Record& large = fetch({.target = "/large"});
  server_socket.is_blocked = true;
  const std::string record(10'000, 'x');
  for (const auto& [target, count] : {std::pair("/large", 150), std::pair("/small", 100)}) {
    exchange(target).respond(200, {}, {});
    for (int i = 0; i < count; ++i) exchange(target).write(record);
  }
  run();
  server_socket.is_blocked = false;
  run();
  EXPECT_FALSE(served["/small"].has_overflowed);
  EXPECT_EQ(small.input.size(), 1'000'000U);
  EXPECT_TRUE(large.has_ended && large.input.ends_with("too slow"));
  EXPECT_EQ(large.input.size() % record.size(), 8U);
}

TEST_F(Exchanges, ShutdownLetsStreamsFinish) {
  const Record& open = fetch({.target = "/slow"});
  const Record& on_its_way = send({.target = "/ok"});
  server_socket.handler->on_shutdown();
  run();
  EXPECT_EQ(on_its_way.input, "ok");
  EXPECT_TRUE(served["/slow"].is_shutting_down);
  EXPECT_FALSE(server_socket.is_ended);
  EXPECT_EQ(send({}).stream, nullptr);
  exchange("/slow").respond(204, {}, {});
  run();
  EXPECT_TRUE(open.has_ended && server_socket.is_ended && client_socket.is_ended);
}

TEST_F(Exchanges, TheClientFinishesAfterItsStreams) {
  const Record& got = send({.target = "/file/300000"});
  client.finish();
  run();
  EXPECT_TRUE(got.has_ended && client_socket.is_ended && server_socket.is_ended);
}

TEST_F(Exchanges, ALostConnectionFailsItsStreams) {
  const Record& got = fetch({.target = "/slow"});
  client_socket.close();
  server_socket.close();
  EXPECT_EQ(got.failure, "the connection was lost");
  EXPECT_EQ(close_reason, "the connection was lost");
  EXPECT_TRUE(served["/slow"].is_stopped);
}

TEST_F(Exchanges, TheClientNamesAWrongProtocol) {
  std::string reason;
  MemorySocket socket(loop);
  start_client(socket, loop, {.on_close = [&](std::string_view why) { reason = why; }});
  socket.send();
  socket.receive("HTTP/1.1 400 Bad Request\r\n\r\n");
  socket.send();
  loop.finish_turn();
  EXPECT_TRUE(socket.is_ended);
  socket.close();
  EXPECT_EQ(reason, "the server does not speak HTTP/2");
}

}  // namespace
}  // namespace weir::h2
