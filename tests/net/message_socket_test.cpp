#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "net/raw_socket.hpp"
#include "net/websocket/deflate.hpp"
#include "net/websocket/session.hpp"
#include "tests/net/wire.hpp"

namespace weir::net {
namespace {

// The first byte of a WebSocket frame.
constexpr int final = 0x80;
constexpr int deflated = 0x40;
constexpr int text = 1;
constexpr int binary = 2;
constexpr int closing = final | 8;
constexpr int ping = final | 9;
constexpr int pong = final | 10;

std::string from_server(int first, const std::string& payload) {
  const std::size_t size = payload.size();
  std::string frame{static_cast<char>(first), static_cast<char>(std::min<std::size_t>(size, 126))};
  if (size >= 126) frame += {static_cast<char>(size >> 8), static_cast<char>(size)};
  return frame + payload;
}

std::string from_client(int first, std::string payload) {
  const std::string mask = "\x12\x34\x56\x78";
  for (std::size_t i = 0; i < payload.size(); ++i) payload[i] ^= mask[i % 4];
  std::string frame = from_server(first, payload);
  frame[1] |= '\x80';
  return frame.insert(frame.size() - payload.size(), mask);
}

struct WebSocketWire : Wire {
  explicit WebSocketWire(const Limits& limits = {}, std::uint8_t window_bits = 15)
      : Wire(limits),
        messages(websocket::Session::start(*socket, loop, websocket::Role::server, window_bits)) {
    messages.serve(std::make_unique<Echo>(messages, log));
  }
  void flood(int count) {
    for (int i = 0; i < count; ++i) messages.send(std::string(10'000, 'x'), MessageKind::binary);
  }

  MessageSocket& messages;
};

TEST(WebSocket, ReadsFramesHoweverTheyAreSplit) {
  const std::string long_text(200, 'y');
  const std::string input =
      from_client(final | text, "whole") + from_client(text, "gr\xC3") + from_client(ping, "p") +
      from_client(0, "") + from_client(final, "\xBC\xC3\x9F \xF0\x9F\x99\x82") +
      from_client(final | binary, "") + from_client(deflated | text, "\xF2\x48\xCD") +
      from_client(final, "\xC9\xC9\x07\x00"s) +
      from_client(final | deflated | text, "\xF3\x48\xCD\xC9\xC9\x07\x00\x00"s) +
      from_client(final | binary, long_text) + from_client(closing, "\x0F\xA0why");
  const std::string output =
      from_server(final | text, "whole") + from_server(pong, "p") +
      from_server(final | text, "grüß 🙂") + from_server(final | binary, "") +
      from_server(final | text, "Hello") + from_server(final | text, "Hello") +
      from_server(final | binary, long_text) + from_server(closing, "\x0F\xA0why");
  EXPECT_TRUE(rc::check([&](const std::vector<std::uint8_t>& cuts) {
    WebSocketWire wire;
    wire.send(input, cuts);
    RC_ASSERT(wire.receive() == output);
    RC_ASSERT(wire.has_ended);
    RC_ASSERT(wire.log == "4000");
  }));
}

TEST(WebSocket, ClosesWithTheCodeOfEachViolation) {
  std::string bomb;
  ASSERT_TRUE(websocket::compress(std::string(50'000, 'x'), 15, bomb));
  ASSERT_LT(bomb.size(), 1000);
  const std::vector<std::pair<std::string, int>> cases = {
      {from_server(final | text, "unmasked"), 1002},
      {from_client(final | 0x20 | text, ""), 1002},
      {from_client(final | 3, ""), 1002},
      {from_client(final | 11, ""), 1002},
      {from_client(final, "continues nothing"), 1002},
      {from_client(text, "a") + from_client(final | text, "b"), 1002},
      {from_client(text, "a") + from_client(final | deflated, "b"), 1002},
      {from_client(9, "fragmented"), 1002},
      {from_client(ping, std::string(126, 'x')), 1002},
      {from_client(closing, "x"), 1002},
      {from_client(closing, "\x03\xED"), 1002},
      {from_client(closing, "\x03\xE8\xFF"), 1007},
      {from_client(text, "\xED\xA0\x80"), 1007},
      {from_client(text, "\xF4\x90"), 1007},
      {from_client(text, "a") + from_client(final, "\xC3"), 1007},
      {from_client(final | deflated | binary, "\xFF\xFF"), 1007},
      {from_client(final | binary, std::string(1001, 'x')), 1009},
      {from_client(binary, std::string(1000, 'x')) + from_client(final, "x"), 1009},
      {"\x82\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFFmask", 1009},
      {from_client(final | deflated | binary, bomb), 1009},
  };
  for (const auto& [input, code] : cases) {
    for (const std::size_t single_bytes : {0, 20}) {
      WebSocketWire wire({.message_bytes = 1000});
      wire.send(input, std::vector<std::uint8_t>(single_bytes));
      const std::string output = wire.receive();
      SCOPED_TRACE(testing::PrintToString(input.substr(0, 20)));
      EXPECT_EQ(wire.log, std::to_string(code));
      EXPECT_EQ(output.substr(0, 1) + output.substr(2, 2),
                std::string({'\x88', static_cast<char>(code >> 8), static_cast<char>(code)}));
      EXPECT_TRUE(wire.has_ended);
    }
  }
}

TEST(WebSocket, ReportsItsOwnCloseFromTheLoopAndCutsTheReasonWhole) {
  WebSocketWire wire;
  wire.messages.close(4001, std::string(122, 'x') + "ü");
  wire.messages.send("late", MessageKind::text);
  EXPECT_EQ(wire.log, "");
  EXPECT_EQ(wire.receive(), from_server(closing, "\x0F\xA1" + std::string(122, 'x')));
  EXPECT_EQ(wire.log, "4001");
  EXPECT_FALSE(wire.has_ended);
  wire.send(from_client(closing, ""));
  EXPECT_EQ(wire.receive(), "");
  EXPECT_TRUE(wire.has_ended);
  EXPECT_EQ(wire.log, "4001");
}

TEST(WebSocket, ReportsAStreamThatJustEnds) {
  WebSocketWire wire;
  wire.finish_sending();
  EXPECT_EQ(wire.log, "1006");
  EXPECT_TRUE(wire.is_closed());
}

TEST(WebSocket, SaysGoodbyeAtAShutdown) {
  WebSocketWire wire;
  wire.loop.close_connections(10s, [] {});
  EXPECT_EQ(wire.receive(), from_server(final | text, "bye") +
                                from_server(closing, "\x03\xE9wamp.close.system_shutdown"));
  wire.wait(2s);
  EXPECT_TRUE(wire.is_closed());
}

TEST(WebSocket, PingsASilentPeerAndThenGivesUp) {
  WebSocketWire wire;
  for (int i = 0; i < 3; ++i) {
    wire.wait(20s);
    EXPECT_EQ(wire.receive(), from_server(ping, ""));
    if (i < 2) wire.send(from_client(pong, ""));
  }
  wire.wait(19s);
  EXPECT_EQ(wire.log, "");
  wire.wait(1s);
  EXPECT_EQ(wire.log, "1011");
  EXPECT_TRUE(contains(wire.receive(), "weir.error.ping_timeout"));
}

TEST(WebSocket, TakesAnyInputForLife) {
  WebSocketWire wire;
  for (const char byte : from_client(final | binary, "slowly")) {
    wire.wait(30s);
    wire.send({&byte, 1});
  }
  EXPECT_EQ(wire.log, "");
}

TEST(WebSocket, IsNotTimedOutByAStallOfOurOwn) {
  WebSocketWire wire;
  for (int i = 0; i < 2; ++i) {
    wire.loop.clock().move_to(wire.loop.clock().now() + 1h);
    wire.run();
    wire.loop.clock().move_to(wire.loop.clock().now() + 1h);
    wire.send(from_client(pong, ""));
  }
  EXPECT_EQ(wire.receive(), from_server(ping, "") + from_server(ping, ""));
}

TEST(WebSocket, SpreadsWhatOneReadInflatesToOverTurns) {
  struct Counter : MessageHandler {
    explicit Counter(std::string& target) : log(target) {}
    void on_message(std::string_view /*bytes*/, MessageKind /*kind*/) override { log += '.'; }
    std::string& log;
  };
  WebSocketWire wire;
  wire.messages.serve(std::make_unique<Counter>(wire.log));
  std::string packed;
  ASSERT_TRUE(websocket::compress(std::string(300'000, 'x'), 15, packed));
  std::string input;
  for (int i = 0; i < 10; ++i) input += from_client(final | deflated | binary, packed);
  wire.send(input);
  EXPECT_LE(wire.log.size(), 4);
  wire.wait(2s);
  EXPECT_EQ(wire.log.size(), 10);
}

TEST(WebSocket, IsNotTimedOutWhilePaused) {
  WebSocketWire wire;
  wire.wait(30s);
  flow::Pause pause = wire.messages.pause_reading();
  wire.wait(1h);
  EXPECT_EQ(wire.log, "");
  pause.release();
  wire.wait(1min);
  EXPECT_EQ(wire.log, "1011");
}

TEST(WebSocket, TakesASlowDrainForLife) {
  WebSocketWire wire({}, 0);
  wire.flood(400);
  for (int i = 0; i < 10; ++i) {
    wire.wait(15s);
    wire.receive(200'000);
  }
  EXPECT_EQ(wire.log, "");
  wire.wait(1min);
  EXPECT_EQ(wire.log, "1011");
}

TEST(WebSocket, KeepsOnePongForAPeerThatDoesNotRead) {
  WebSocketWire wire({}, 0);
  wire.flood(100);
  wire.send(from_client(ping, "first") + from_client(ping, "latest"));
  const std::string output = wire.receive();
  EXPECT_EQ(output.substr(std::size_t{100} * 10'004), from_server(pong, "latest"));
}

TEST(WebSocket, ClosesASlowReaderBetweenFrames) {
  for (const Limits& limits :
       {Limits{.output_bytes = 100'000}, Limits{.total_output_bytes = 100'000}}) {
    WebSocketWire wire(limits, 0);
    for (; wire.log.empty(); wire.run()) wire.flood(1);
    const std::string output = wire.receive();
    const std::string last =
        from_server(final | text, "sorry") + from_server(closing, "\x03\xF0weir.error.slow_reader");
    EXPECT_TRUE(output.ends_with(last));
    EXPECT_EQ((output.size() - last.size()) % 10'004, 0);
  }
}

TEST(WebSocket, GivesEachSocketItsFormOfABroadcast) {
  flow::Broadcast message;
  const std::string content = message.reset() = std::string(5000, 'x');
  for (const std::uint8_t window_bits : {15, 0, 9, 8, 15}) {
    WebSocketWire wire({}, window_bits);
    wire.messages.send(message, MessageKind::text);
    const std::string frame = wire.receive();
    std::string inflated;
    if (window_bits < 9) {
      EXPECT_EQ(frame, from_server(final | text, content));
    } else {
      EXPECT_EQ(frame, from_server(final | deflated | text, frame.substr(2)));
      EXPECT_EQ(websocket::decompress(frame.substr(2), 5000, inflated), websocket::Inflated::done);
      EXPECT_EQ(inflated, content);
    }
  }
}

TEST(WebSocket, TakesTheFirstSoundOfferOfDeflate) {
  const auto window_for = [](const std::string& offer) {
    const auto agreement = websocket::choose_deflate({{"sec-websocket-extensions", offer}});
    return agreement ? int{agreement->window_bits} : 0;
  };
  const std::string name = "permessage-deflate";
  EXPECT_EQ(window_for(name + "; client_max_window_bits"), 15);
  EXPECT_EQ(window_for("other, " + name + "; x, " + name + ";server_max_window_bits=\"10\""), 10);
  EXPECT_EQ(window_for(name + "; server_max_window_bits"), 0);
  EXPECT_EQ(window_for(name + "; server_max_window_bits=16"), 0);
  EXPECT_EQ(window_for(name + "; client_max_window_bits; client_max_window_bits"), 0);
}

TEST(WebSocket, IsSmallWhenIdle) { EXPECT_LE(sizeof(Socket) + sizeof(websocket::Session), 352); }

struct RawWire : Wire {
  explicit RawWire(const Limits& limits = {}) : Wire(limits) {
    accept_raw_socket(*socket, loop, {1, 2}, [this](MessageSocket& opened, int serializer) {
      log += "serializer " + std::to_string(serializer) + " ";
      opened.serve(std::make_unique<Echo>(opened, log));
    });
  }
};

TEST(RawSocket, ReadsFramesHoweverTheyAreSplit) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint8_t>& cuts) {
    RawWire wire;
    wire.send("\x7F\x02\0\0\0\0\0\3one\1\0\0\1p\2\0\0\0\0\0\0\0\0\0\0\3two"s, cuts);
    RC_ASSERT(wire.receive() == "\x7F\xF2\0\0\0\0\0\3one\2\0\0\1p\0\0\0\0\0\0\0\3two"s);
    wire.finish_sending();
    RC_ASSERT(wire.log == "serializer 2 1006");
  }));
}

TEST(RawSocket, RefusesWhatItCannotServe) {
  struct Case {
    std::string input, output, log;
  };
  const std::string accepted = "\x7F\x11\0\0"s;
  const std::vector<Case> cases = {
      {"\x7F\xF3\0\0"s, "\x7F\x10\0\0"s, ""},
      {"\x7F\xF0\0\0"s, "\x7F\x10\0\0"s, ""},
      {"\x7F\xF1\0\1"s, "\x7F\x30\0\0"s, ""},
      {"\x7F\xF1"s, "", ""},
      {"\x7F\xF1\0\0\3\0\0\0"s, accepted, "serializer 1 1002"},
      {"\x7F\xF1\0\0\0\0\4\1"s, accepted, "serializer 1 1009"},
      // Its echo would be more than the 512 bytes that this client takes.
      {"\x7F\x01\0\0\0\0\2\1"s + std::string(513, 'x'), accepted, "serializer 1 1009"},
  };
  for (const auto& [input, output, log] : cases) {
    RawWire wire({.message_bytes = 1024});
    wire.send(input);
    wire.wait(10s);
    EXPECT_EQ(wire.receive(), output);
    EXPECT_TRUE(wire.has_ended);
    EXPECT_EQ(wire.log, log);
  }
}

}  // namespace
}  // namespace weir::net
