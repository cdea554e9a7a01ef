// The server against frames written by hand: floods, stalls, and heavy use that is neither.
#include <nghttp2/nghttp2.h>

#include <chrono>
#include <cstdint>
#include <stdexcept>

#include "h2/frame_scanner.hpp"
#include "tests/h2/support.hpp"

namespace weir::h2 {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

constexpr int whole = NGHTTP2_FLAG_END_HEADERS | NGHTTP2_FLAG_END_STREAM;

std::string request(StreamId id, const std::string& path, int flags = whole,
                    const std::string& more_fields = "") {
  // GET and http from HPACK's static table, then the authority and the path as literals.
  return frame(NGHTTP2_HEADERS, flags, id,
               "\x82\x86\x01\x01x\x04" + number(path.size(), 1) + path + more_fields);
}
std::string cancel(StreamId id) { return frame(NGHTTP2_RST_STREAM, 0, id, number(NGHTTP2_CANCEL)); }
std::string credit(StreamId id, std::size_t bytes) {
  return frame(NGHTTP2_WINDOW_UPDATE, 0, id, number(bytes));
}
std::string initial_window(std::size_t bytes) {
  return frame(NGHTTP2_SETTINGS, 0, 0,
               number(NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, 2) + number(bytes));
}
std::string ping() { return frame(NGHTTP2_PING, 0, 0, "12345678"); }
std::string preface() { return NGHTTP2_CLIENT_MAGIC + frame(NGHTTP2_SETTINGS, 0, 0); }

class RawClient : public ServerTest {
 protected:
  void send(const std::string& bytes) {
    server_socket.receive(bytes);
    for (int quiet = 0; quiet < 2;) {
      loop.finish_turn();
      std::string output = server_socket.send();
      quiet = output.empty() ? quiet + 1 : 0;
      for (std::span<char> rest = output; !rest.empty();) note(scanner_.next(rest));
    }
  }
  void wait(flow::Duration span) {
    loop.clock().advance(span);
    send("");
  }
  // Sends `next(id)` for new ids, 50 to a read, and returns how many the server put up with.
  int repeat(const std::function<std::string(StreamId)>& next, int most = 30'000) {
    int count = 0;
    while (count < most && !server_socket.is_ended) {
      std::string batch;
      for (int i = 0; i < 50; ++i) batch += next(2 * count++ + 101);
      send(batch);
    }
    return count;
  }

  std::vector<int> types;
  std::string goaway;
  StreamId last_stream = -1;
  std::map<StreamId, StreamId> resets;
  std::map<StreamId, std::size_t> data_bytes;

 private:
  void note(const FrameScanner::Piece& piece) {
    const FrameHead& head = scanner_.head();
    types.push_back(head.type);
    if (head.type == NGHTTP2_GOAWAY && goaway.empty()) {
      last_stream = read_stream_id(piece.payload);
      goaway = piece.payload.substr(8);
    }
    if (head.type == NGHTTP2_RST_STREAM) resets[head.id] = read_stream_id(piece.payload);
    if (head.type == NGHTTP2_DATA) data_bytes[head.id] += head.length;
  }

  FrameScanner scanner_{0};
};

struct Flood {
  const char* name;
  std::string opening;
  std::function<std::string(StreamId)> next;
  const char* complaint;
};

void PrintTo(const Flood& flood, std::ostream* out) { *out << flood.name; }

std::vector<Flood> floods() {
  const auto same = [](const std::string& bytes) { return [bytes](StreamId) { return bytes; }; };
  const std::string upload = request(1, "/upload", NGHTTP2_FLAG_END_HEADERS);
  const std::string unfinished = request(1, "/a", 0);
  return {
      {"resets", "", [](StreamId id) { return request(id, "/ok") + cancel(id); }, "reset"},
      {"provoked_resets", "", [](StreamId id) { return request(id, "/a", whole, "\0\1X\1y"s); },
       "reset"},
      {"bodies_past_their_length", "",
       [](StreamId id) {
         return request(id, "/a", NGHTTP2_FLAG_END_HEADERS, "\x0f\x0d\x01"s + "1") +
                frame(NGHTTP2_DATA, 0, id, "12");
       },
       "reset"},
      {"pings", "", same(ping()), "PING"},
      {"settings", "", same(initial_window(1)), "SETTINGS"},
      {"priorities", "", [](StreamId id) { return depend(id, id - 2); }, "PRIORITY"},
      {"cycles", request(1, "/a") + request(3, "/b"), same(depend(1, 3) + depend(3, 1)),
       "PRIORITY"},
      {"self_dependency", "", same(depend(1, 1)), "itself"},
      {"priority_updates", upload, same(urgency(1, "u=1")), "PRIORITY"},
      {"early_priority_updates", "", [](StreamId id) { return urgency(id, "u=1"); }, "not open"},
      {"empty_data", upload, same(frame(NGHTTP2_DATA, 0, 1)), "empty"},
      {"only_padding", upload, same(frame(NGHTTP2_DATA, NGHTTP2_FLAG_PADDED, 1, "\1\0"s)), "empty"},
      {"empty_ends_after_a_reset", upload + cancel(1),
       same(frame(NGHTTP2_DATA, NGHTTP2_FLAG_END_STREAM, 1)), "empty"},
      {"unknown_frames", "", same(frame(0x77, 0, 0, "x")), "unknown"},
      {"continuations", unfinished, same(frame(NGHTTP2_CONTINUATION, 0, 1)), "CONTINUATION"},
      {"endless_fields", unfinished,
       same(frame(NGHTTP2_CONTINUATION, 0, 1, std::string(100, '\x90'))), "header fields"},
      {"window_updates", "", same(credit(0, 100)), "WINDOW_UPDATE"},
      {"dribble", initial_window(0) + request(1, "/file/9000000"), same(credit(1, 1)), "few bytes"},
  };
}

class Floods : public RawClient, public testing::WithParamInterface<Flood> {};

TEST_P(Floods, EndTheConnectionAndNameTheCause) {
  send(preface() + GetParam().opening);
  EXPECT_LE(repeat(GetParam().next), 1200);
  EXPECT_NE(goaway.find(GetParam().complaint), std::string::npos) << goaway;
  for (const auto& [target, record] : served) EXPECT_TRUE(record.is_stopped) << target;
}

TEST_P(Floods, EndEvenIfTheClientReadsNothing) {
  send(preface() + GetParam().opening);
  server_socket.is_blocked = true;
  repeat(GetParam().next);
  wait(95s);
  EXPECT_TRUE(server_socket.is_ended);
}

INSTANTIATE_TEST_SUITE_P(All, Floods, testing::ValuesIn(floods()),
                         testing::PrintToStringParamName());

TEST_F(RawClient, NothingButAGoawayFollowsAFatalError) {
  send(preface() + request(1, "/upload", NGHTTP2_FLAG_END_HEADERS));
  served["/upload"].on_data = [](std::span<char>) { throw std::runtime_error("broken"); };
  types.clear();
  server_socket.receive(request(3, "/slow") + ping() + frame(NGHTTP2_DATA, 0, 1, "x"));
  exchange("/slow").respond(204, {}, {});
  send("");
  EXPECT_EQ(types, std::vector<int>{NGHTTP2_GOAWAY});
  EXPECT_EQ(goaway, "internal error");
  EXPECT_EQ(last_stream, 3);
  EXPECT_TRUE(server_socket.is_ended && served["/upload"].is_stopped);
}

TEST_F(RawClient, SettingsComeFirstEvenAfterABadPreface) {
  send("PRI * HTTP/2.0\r\n\r\nXX\r\n\r\n");
  ASSERT_FALSE(types.empty());
  EXPECT_EQ(types.front(), NGHTTP2_SETTINGS);
  EXPECT_EQ(types.back(), NGHTTP2_GOAWAY);
  EXPECT_TRUE(server_socket.is_ended);
}

TEST_F(RawClient, AnAuthorityWithAUserReachesNoHandler) {
  send(preface() + frame(NGHTTP2_HEADERS, whole, 1, "\x82\x86\x84\x01\x03x@y"));
  EXPECT_EQ(request_count, 0U);
  EXPECT_GT(data_bytes[1], 0U);
}

TEST_F(RawClient, InputMayComeAByteAtATime) {
  for (const char byte : preface() + urgency(1, "u=1") + request(1, "/ok") + request(3, "/ok")) {
    send({byte});
  }
  EXPECT_EQ(data_bytes, (std::map<StreamId, std::size_t>{{1, 2}, {3, 2}}));
}

TEST_F(RawClient, AnUpdateAheadOfItsRequestBeatsTheHeader) {
  send(preface() + urgency(3, "u=0") + request(1, "/file/9000001") +
       request(3, "/file/9000003", whole, "\0\x08priority\3u=7"s));
  EXPECT_EQ(data_bytes[3], 65535U);
}

TEST_F(RawClient, PushedStreamsGoThroughTheHandler) {
  send(preface() + request(1, "/page"));
  EXPECT_FALSE(exchange("/page").push("no path"));
  EXPECT_TRUE(exchange("/page").push("/file/700"));
  send("");
  EXPECT_EQ(data_bytes[2], 700U);
  send(frame(NGHTTP2_SETTINGS, 0, 0, number(NGHTTP2_SETTINGS_ENABLE_PUSH, 2) + number(0)));
  EXPECT_FALSE(exchange("/page").push("/file/700"));
}

TEST_F(RawClient, ScrollingThroughImagesIsNoFlood) {
  send(preface() + initial_window(0));
  StreamId id = 1;
  for (int screen = 0; screen < 40; ++screen) {
    std::string opens;
    std::string moves;
    std::string cancels;
    for (int image = 0; image < 100; ++image, id += 2) {
      opens += request(id, "/file/" + std::to_string(id));
      moves += depend(id, id + 2) + urgency(id, "u=1, i") + depend(id, 0) + urgency(id, "u=4");
      cancels += cancel(id);
    }
    send(opens + moves + moves + moves + cancels);
    wait(500ms);
  }
  EXPECT_EQ(goaway, "");
}

TEST_F(RawClient, CreditAndAPingForEveryTinyResponseIsNoFlood) {
  send(preface());
  repeat([](StreamId id) { return request(id, "/ok") + credit(0, 2) + credit(id, 2) + ping(); },
         5000);
  EXPECT_EQ(goaway, "");
  EXPECT_EQ(data_bytes.size(), 5000U);
}

TEST_F(RawClient, ASmallWindowIsNoFlood) {
  send(preface() + initial_window(32) + request(1, "/file/160000"));
  for (int i = 0; i < 5000; ++i) send(credit(1, 32) + credit(0, 32));
  EXPECT_EQ(data_bytes[1], 160'000U);
  EXPECT_EQ(goaway, "");
}

TEST_F(RawClient, ThePrefaceHasADeadline) {
  send(NGHTTP2_CLIENT_MAGIC);
  wait(10s);
  EXPECT_EQ(goaway, "no HTTP/2 preface came in time");
}

TEST_F(RawClient, AHeaderBlockHasADeadline) {
  send(preface() + request(1, "/ok", 0));
  for (int i = 0; i < 10; ++i) {
    EXPECT_FALSE(server_socket.is_ended);
    send(frame(NGHTTP2_CONTINUATION, 0, 1, "\x90"));
    wait(1s);
  }
  EXPECT_EQ(goaway, "a header block took too long");
}

TEST_F(RawClient, PingsDoNotKeepAnIdleConnection) {
  send(preface() + request(1, "/ok"));
  wait(70s);
  send(ping());
  EXPECT_FALSE(server_socket.is_ended);
  wait(25s);
  EXPECT_EQ(goaway, "the connection was idle");
}

TEST_F(RawClient, AWindowThatNeverOpensEndsTheConnection) {
  send(preface() + initial_window(0) + request(1, "/file/1000"));
  wait(95s);
  EXPECT_EQ(goaway, "the peer has stopped reading");
}

TEST_F(RawClient, ASlowDribbleIsNoProgress) {
  send(preface() + initial_window(1) + request(1, "/file/1000"));
  for (int i = 0; i < 95; ++i) {
    send(credit(1, 1));
    wait(1s);
  }
  EXPECT_EQ(goaway, "the peer has stopped reading");
}

TEST_F(RawClient, AShutConnectionWindowOrAFullSocketEndsTheConnection) {
  send(preface() + initial_window(1 << 30) + request(1, "/file/100000") + request(3, "/poll"));
  server_socket.is_blocked = true;
  wait(95s);
  EXPECT_TRUE(server_socket.is_ended);
}

TEST_F(RawClient, OnlyStalledStreamsOfABusyConnectionAreReset) {
  send(preface() + initial_window(1 << 20) + credit(0, (1 << 20) - 65535) +
       request(1, "/file/9000001"));
  send(request(3, "/file/9000003") + request(5, "/file/9000005") + depend(5, 3) +
       request(7, "/upload", NGHTTP2_FLAG_END_HEADERS) + request(9, "/poll"));
  for (int i = 0; i < 200; ++i) {
    send(credit(0, 100));
    wait(1s);
  }
  EXPECT_EQ(resets, (std::map<StreamId, StreamId>{{1, NGHTTP2_CANCEL}, {7, NGHTTP2_CANCEL}}));
  EXPECT_FALSE(server_socket.is_ended);
}

TEST_F(RawClient, FramesOnClosedStreamsAreErrorsUnlessWeResetThem) {
  send(preface() + request(1, "/a", NGHTTP2_FLAG_END_HEADERS) + request(3, "/ok"));
  exchange("/a").abort();
  send("");
  send(frame(NGHTTP2_DATA, 0, 1, "late") + frame(NGHTTP2_HEADERS, whole, 1, "\x90"));
  EXPECT_EQ(goaway, "");
  send(request(3, "/ok"));
  EXPECT_EQ(goaway, "HEADERS on a closed stream");
}

}  // namespace
}  // namespace weir::h2
