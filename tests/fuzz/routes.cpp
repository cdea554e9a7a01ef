// A whole broker without a config, on one loop. An input is a row of steps. Each is `@@`, a letter
// of `Step`, the digit of a client, and text.
#include <array>
#include <memory>
#include <optional>

#include "broker/config/flags.hpp"
#include "broker/log/log.hpp"
#include "broker/routes/dispatcher.hpp"
#include "broker/server/services.hpp"
#include "broker/server/shared.hpp"
#include "broker/server/station.hpp"
#include "broker/sessions/wire_session.hpp"
#include "h2/server.hpp"
#include "net/sniffer.hpp"
#include "tests/fuzz/client.hpp"
#include "tests/fuzz/http2_frames.hpp"
#include "tests/fuzz/targets.hpp"
#include "wamp/router.hpp"

namespace weir::fuzz {
namespace {

using namespace std::string_literals;

enum class Step : std::uint8_t {
  bytes = 'b',
  // "METHOD TARGET", lines of headers, and after an empty line the body, which gets its length.
  http1 = 'h',
  // The same, with a space after a header's name. CONNECT leaves its stream open.
  http2 = 'H',
  // A text frame.
  websocket = 'f',
  // Messages in JSON, one a line, in one write. The client first joins over RawSocket.
  wamp = 'w',
  // For as many seconds as the text has bytes, squared.
  wait = 't',
  finish = 'e',
  close = 'c',
};

const broker::Config& fuzzed_config() {
  static const broker::Config config = [] {
    broker::configure_log({.level = broker::LogLevel::error});
    broker::Config made = broker::config_from(
        {.asgi_paths = {"/app"},
         .priorities = {"/events=urgency:1"},
         .preloads = {"/=/weir.js"},
         .limits = {"subscriptions_per_session=8", "registrations_per_session=8", "queued_calls=3",
                    "calls_per_session=8", "topics_per_stream=4", "uri_bytes=64", "channels=8",
                    "retained_events=4", "jobs=4", "worker_queue=3", "total_body_bytes=4000"}});
    made.limits.net = small_limits;
    return made;
  }();
  return config;
}

class OneLoopBroker {
 public:
  explicit OneLoopBroker(StillLoop& loop)
      : router_({.limits = config_.limits.wamp,
                 .now = loop.clock().now(),
                 .wall = loop.clock().wall()}),
        station_(loop, router_, config_, body_bytes_, shared_) {
    shared_.why_not_ready = [] { return std::nullopt; };
    shared_.outposts.emplace_back(loop, station_.site);
    services_.configure(router_, config_);
    protocols_.http2 = [this](net::Connection& connection, const net::Remote& remote) {
      h2::serve(connection, remote, dispatcher_, &shared_.outposts.front().connections);
    };
    protocols_.raw_socket = [this](net::Connection& connection, const net::Remote& remote) {
      broker::serve_raw_socket(connection, remote, config_.listeners.front(), station_.site);
    };
  }

  void serve(net::Socket& socket) {
    net::sniff_protocol(socket, {.address = "127.0.0.1"}, protocols_);
  }
  void require_no_body_is_held() const {
    require(body_bytes_ == 0, "a body's share of the limit is given back");
  }

 private:
  const broker::Config& config_ = fuzzed_config();
  broker::Shared shared_;
  std::atomic<std::size_t> body_bytes_ = 0;
  broker::Services services_{nullptr, nullptr, [] { return broker::Gauges(); }};
  wamp::Router router_;
  broker::Station station_;
  std::array<broker::Site*, 1> sites_{&station_.site};
  broker::Dispatcher dispatcher_{0, sites_};
  net::Protocols protocols_{.http = &dispatcher_};
};

// Takes what comes before `mark` off the text, and the mark too.
std::string_view take_until(std::string_view mark, std::string_view& text) {
  const std::string_view part = text.substr(0, text.find(mark));
  text.remove_prefix(std::min(text.size(), part.size() + mark.size()));
  return part;
}

std::string http1_request(std::string_view text) {
  std::string_view head = take_until("\n\n", text);
  std::string request(take_until("\n", head));
  request += " HTTP/1.1\r\nHost: localhost\r\n";
  while (!head.empty()) request.append(take_until("\n", head)).append("\r\n");
  if (!text.empty()) request += "Content-Length: " + std::to_string(text.size()) + "\r\n";
  return request.append("\r\n").append(text);
}

std::string sized(std::string head, std::string_view payload, std::string_view between = {}) {
  head += {static_cast<char>(payload.size() >> 8), static_cast<char>(payload.size())};
  return head.append(between).append(payload);
}

std::string raw_socket_frames(std::string_view lines) {
  std::string frames;
  while (!lines.empty()) frames += sized("\0\0"s, take_until("\n", lines));
  return frames;
}

class Visitor {
 public:
  Visitor(StillLoop& loop, OneLoopBroker& broker) : client_(loop) {
    broker.serve(client_.socket());
  }

  void act(Step step, std::string_view text) {
    if (!std::exchange(has_spoken_, true)) greet(step);
    is_wamp_ &= step != Step::bytes;
    if (step == Step::bytes) client_.send(text);
    if (step == Step::http1) client_.send(http1_request(text));
    if (step == Step::http2) send_over_http2(text);
    if (step == Step::websocket) client_.send(sized("\x81\xfe", text, "\0\0\0\0"s));
    if (step == Step::wamp) client_.send(raw_socket_frames(text));
    if (step == Step::finish) client_.finish_sending();
  }

  void check_answers() {
    const std::string answers = client_.receive();
    for (std::string_view rest = answers; is_wamp_ && !rest.empty();) {
      const unsigned type = take_byte(rest);
      std::size_t size = 0;
      for (int i = 0; i < 3; ++i) size = size << 8 | take_byte(rest);
      // It throws for what a client could not read.
      if (type == 0) wamp::decode_message(wamp::Format::json, rest.substr(0, size));
      rest.remove_prefix(std::min(size, rest.size()));
    }
  }

  std::string receive() { return client_.receive(); }

 private:
  void greet(Step step) {
    if (step == Step::http2) client_.send(http2_preface());
    if (step != Step::wamp) return;
    client_.send("\x7f\xf1\0\0"s +
                 raw_socket_frames(R"([1,"realm1",{"roles":{"publisher":{},"subscriber":{},)"
                                   R"("caller":{},"callee":{"features":{"call_canceling":true,)"
                                   R"("progressive_call_results":true,)"
                                   R"("progressive_call_invocations":true}}}}])"));
    require(client_.receive().substr(8, 3) == "[2,", "a client can join");
    is_wamp_ = true;
  }

  void send_over_http2(std::string_view text) {
    const bool is_tunnel = text.starts_with("CONNECT");
    const std::string head = http2_request(take_until("\n\n", text));
    const unsigned ending = text.empty() && !is_tunnel ? NGHTTP2_FLAG_END_STREAM : 0;
    client_.send(http2_frame(NGHTTP2_HEADERS, NGHTTP2_FLAG_END_HEADERS | ending, stream_, head));
    if (!text.empty()) {
      client_.send(http2_frame(NGHTTP2_DATA, NGHTTP2_FLAG_END_STREAM, stream_, text));
    }
    stream_ += 2;
  }

  Client client_;
  unsigned stream_ = 1;
  bool has_spoken_ = false;
  bool is_wamp_ = false;
};

}  // namespace

void routes(std::string_view input) {
  StillLoop loop;
  OneLoopBroker broker(loop);
  std::array<std::optional<Visitor>, 4> visitors;
  for (take_until("@@", input); !input.empty();) {
    std::string_view text = take_until("@@", input);
    if (text.ends_with('\n')) text.remove_suffix(1);
    const auto step = static_cast<Step>(take_byte(text));
    std::optional<Visitor>& visitor = visitors[take_byte(text) % visitors.size()];
    if (step == Step::wait) {
      loop.pass(std::chrono::seconds(std::min<std::size_t>(text.size() * text.size(), 100'000)));
    } else if (step == Step::close) {
      visitor.reset();
    } else {
      (visitor ? *visitor : visitor.emplace(loop, broker)).act(step, text);
    }
    for (std::optional<Visitor>& each : visitors) {
      if (each) each->check_answers();
    }
  }
  for (std::optional<Visitor>& each : visitors) each.reset();
  {
    Visitor bystander(loop, broker);
    bystander.act(Step::http1, "POST /publish\n\n{\"topic\":\"last\"}");
    require(bystander.receive().starts_with("HTTP/1.1 200"), "bad input costs only its sender");
  }
  loop.require_empty();
  broker.require_no_body_is_held();
}

}  // namespace weir::fuzz
