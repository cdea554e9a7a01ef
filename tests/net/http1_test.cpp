#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "net/http_text.hpp"
#include "net/sniffer.hpp"
#include "tests/net/wire.hpp"

namespace weir::net {
namespace {

// Answers with the target and the body, unless the test has taken the exchange over.
class Collector : public flow::StreamHandler {
 public:
  Collector(Exchange& exchange, std::string& log) : exchange_(exchange), log_(log) {}
  void on_data(std::span<char> bytes) override { body.append(bytes.data(), bytes.size()); }
  void on_end() override {
    if (exchange_.request().target == "/manual") return;
    const std::string reply = exchange_.request().target + "=" + body;
    exchange_.respond(200, {}, reply.size());
    exchange_.write(reply);
    exchange_.end();
  }
  void on_stop() override { log_ += "(stop)"; }
  void on_overflow() override {
    exchange_.drop_waiting();
    exchange_.write("sorry");
    exchange_.end();
  }

  std::string body;

 private:
  Exchange& exchange_;
  std::string& log_;
};

struct Site : Wire {
  explicit Site(const Limits& limits = {}) : Wire(limits) {
    sniff_protocol(*socket, {}, protocols);
  }

  // Without the Date headers.
  std::string reply() {
    std::string text = receive();
    for (auto at = text.find("date: "); at != std::string::npos; at = text.find("date: ", at)) {
      text.erase(at, text.find('\n', at) + 1 - at);
    }
    return text;
  }

  Exchange* exchange = nullptr;
  Collector* collector = nullptr;
  Handler handler{[this](Exchange& started) {
    if (started.request().target == "/refused") return refuse(started, 403, "no", "no");
    auto owned = std::make_unique<Collector>(started, log);
    exchange = &started;
    collector = owned.get();
    started.serve(std::move(owned));
  }};
  Protocols protocols{.http = &handler};
};

std::string head(const std::string& start, const std::string& headers = "") {
  return start + " HTTP/1.1\r\nHost: h\r\n" + headers + "\r\n";
}

std::string ok(const std::string& body, const std::string& headers = "") {
  return "HTTP/1.1 200 OK\r\ncontent-length: " + std::to_string(body.size()) + "\r\n" + headers +
         "\r\n" + body;
}

constexpr const char* chunked = "Transfer-Encoding: chunked\r\n";

TEST(Http1, AnswersAPipelineHoweverItIsSplit) {
  const std::string requests = head("POST /a", "Content-Length: 3\r\n") + "abc\r\n" +
                               head("PUT /b", chunked) +
                               "2;name=\"x\"\r\nde\r\nA\r\n0123456789\r\n0\r\nT: v\r\n\r\n" +
                               head("GET http://other?q") + head("POST /c", chunked) + "0\r\n\r\n";
  EXPECT_TRUE(rc::check([&](const std::vector<std::uint8_t>& cuts) {
    Site site;
    site.send(requests, cuts);
    RC_ASSERT(site.reply() == ok("/a=abc") + ok("/b=de0123456789") + ok("/?q=") + ok("/c="));
    RC_ASSERT(!site.has_ended);
  }));
}

TEST(Http1, HoldsAPipelinedRequestUntilTheOneBeforeIsAnswered) {
  Site site;
  site.send(head("GET /manual") + head("GET /next"));
  site.wait(10min);
  site.finish_sending();
  EXPECT_EQ(site.reply(), "");
  site.exchange->respond(200, {}, std::nullopt);
  site.exchange->write("ab");
  site.exchange->write(flow::Bytes::copy("c"));
  site.exchange->end();
  EXPECT_EQ(site.reply(),
            "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n" +
                ok("/next="));
  EXPECT_TRUE(site.has_ended);
}

TEST(Http1, APipelinedRequestHidesAHangUpForNoLongerThanTheIdleTimeout) {
  Site site;
  site.send(head("GET /manual") + head("GET /next"));
  site.finish_sending();
  site.wait(74s);
  EXPECT_EQ(site.log, "");
  site.wait(2s);
  EXPECT_EQ(site.log, "(stop)");
}

TEST(Http1, RefusesWhatIsMalformedWithItsCause) {
  struct Case {
    std::string request;
    int status;
    std::string cause;
  };
  std::string many;
  for (int i = 0; i < 200; ++i) many += "a: b\r\n";
  const std::vector<Case> cases = {
      {"GET / HTTP/1.1\r\n\r\n", 400, "Host header is missing"},
      {"GET / HTTP/1.1\r\nHost: a/b\r\n\r\n", 400, "Host is not"},
      {"GET / HTTP/1.1\nHost: h\n\n", 400, "LF alone"},
      {"GET / HTTP/3.0\r\n\r\n", 400, "version"},
      {"POST / HTTP/1.0\r\n"s + chunked + "\r\n", 400, "HTTP/1.0 has no"},
      {head("GET x"), 400, "target"},
      {head("GET /", "Host: i\r\n"), 400, "more than one Host"},
      {head("GET /", "a : b\r\n"), 400, "bad name"},
      {head("GET /", "a: b\r\n c\r\n"), 400, "folded"},
      {head("GET /", "a: b\rc\r\n"), 400, "line ending"},
      {head("GET /", "a: b\0c\r\n"s), 400, "bad value"},
      {head("GET /", "Expect: miracles\r\n"), 417, "Expect"},
      {head("GET /", many), 431, "more than 200"},
      {head("GET /", "a: " + std::string(40'000, 'b') + "\r\n"), 431, "32768"},
      {head("GET /" + std::string(40'000, 'b')), 414, "32768"},
      {head("POST /", "Content-Length: 1\r\nContent-Length: 2\r\n"), 400, "Content-Length"},
      {head("POST /", "Content-Length: +1\r\n"), 400, "Content-Length"},
      {head("POST /", "Content-Length: 18446744073709551617\r\n"), 400, "Content-Length"},
      {head("POST /", "Content-Length: 1\r\n"s + chunked), 400, "Transfer-Encoding"},
      {head("POST /", chunked + "Content-Length: 1\r\n"s), 400, "Content-Length"},
      {head("POST /", "Transfer-Encoding: gzip, chunked\r\n"), 400, "only Transfer-Encoding"},
      {head("POST /", "Transfer-Encoding: identity\r\n"s + chunked), 400, "only Transfer-Encoding"},
      {head("POST /", "Transfer-Encoding: xchunked\r\n"), 400, "only Transfer-Encoding"},
      {head("POST /", chunked) + "0x1\r\n", 400, "hexadecimal"},
      {head("POST /", chunked) + "1 1\r\n", 400, "hexadecimal"},
      {head("POST /", chunked) + "1;a\nb\r\n", 400, "CRLF"},
      {head("POST /", chunked) + "1\r\nab\r\n", 400, "longer than its size"},
      {head("POST /", chunked) + "10000000000000001\r\n", 400, "too large"},
      {head("POST /", chunked) + "0\r\n" + std::string(40'000, 't'), 400, "too long"},
  };
  for (const auto& [request, status, cause] : cases) {
    Site site;
    site.send(request + head("GET /smuggled"));
    const std::string reply = site.reply();
    SCOPED_TRACE(request.substr(0, 100) + "\n" + reply);
    EXPECT_TRUE(reply.starts_with("HTTP/1.1 " + std::to_string(status)));
    EXPECT_TRUE(contains(reply, cause));
    EXPECT_TRUE(reply.ends_with(R"("],"kwargs":{}})"));
    EXPECT_TRUE(site.has_ended);
  }
}

TEST(Http1, JustClosesWhatIsNotHttp) {
  for (const char* start : {"INVALID CONNECTION PREFACE\r\n\r\n", "GET /\r\n", "\x16\x03\x01"}) {
    Site site;
    site.send(start);
    EXPECT_EQ(site.reply(), "");
    EXPECT_TRUE(site.has_ended);
  }
}

TEST(Http1, AsksForABodyOnlyIfItIsWanted) {
  const std::string expecting = "Expect: 100-continue\r\nContent-Length: 1\r\n";
  Site site;
  site.send(head("POST /a", expecting));
  EXPECT_EQ(site.reply(), "HTTP/1.1 100 Continue\r\n\r\n");
  site.send("x");
  EXPECT_EQ(site.reply(), ok("/a=x"));
  site.send(head("POST /refused", expecting));
  EXPECT_TRUE(site.reply().starts_with("HTTP/1.1 403"));
  EXPECT_TRUE(site.has_ended);
}

TEST(Http1, SkipsAnUnwantedBody) {
  Site site;
  const std::string body = head("GET /smuggled");
  site.send(head("POST /refused", "Content-Length: " + std::to_string(body.size()) + "\r\n"));
  EXPECT_TRUE(site.reply().starts_with("HTTP/1.1 403"));
  site.send(body + head("GET /a"));
  EXPECT_EQ(site.reply(), ok("/a="));
}

TEST(Http1, AnswersHeadAndOldClients) {
  Site site;
  site.send(head("HEAD /a"));
  EXPECT_EQ(site.reply(), "HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\n");
  site.send("GET /a HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  EXPECT_EQ(site.reply(), ok("/a=", "connection: keep-alive\r\n"));
  site.send("GET /manual HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  site.exchange->respond(200, {}, std::nullopt);
  site.exchange->write("raw");
  site.exchange->end();
  EXPECT_EQ(site.reply(), "HTTP/1.1 200 OK\r\nconnection: close\r\n\r\nraw");
  EXPECT_TRUE(site.has_ended);
}

TEST(Http1, JoinsCookiesAndIgnoresH2c) {
  Site site;
  site.send(
      head("GET /manual", "Cookie: a=1\r\nCOOKIE: b=2\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n"));
  EXPECT_EQ(find_header(site.exchange->request().headers, "cookie"), "a=1; b=2");
  EXPECT_EQ(site.exchange->request().protocol, "");
}

TEST(Http1, LetsNoHandlerBreakTheFraming) {
  Site site;
  site.send(head("GET /manual"));
  site.exchange->respond(200, {{"a", "1\r\nb: 2"}, {"c\r\nd", "3"}, {"content-length", "9"}}, 2);
  site.exchange->write("xyz");
  site.exchange->end();
  EXPECT_EQ(site.reply(), "HTTP/1.1 200 OK\r\na: 1  b: 2\r\ncontent-length: 2\r\n\r\nxy");
  site.send(head("GET /manual"));
  site.exchange->respond(200, {}, 2);
  site.exchange->end();
  site.reply();
  EXPECT_TRUE(site.has_ended);
}

TEST(Http1, PassesBackpressureBothWays) {
  Site site;
  site.send(head("POST /manual", "Content-Length: 2\r\n"));
  flow::Pause pause = site.exchange->pause();
  site.send("a");
  site.wait(10min);
  EXPECT_EQ(site.collector->body, "");
  pause.release();
  site.send("b");
  EXPECT_EQ(site.collector->body, "ab");

  site.exchange->respond(200, {}, std::nullopt);
  site.exchange->write(std::string(1 << 20, 'x'));
  EXPECT_TRUE(site.collector->is_paused());
  site.receive();
  EXPECT_FALSE(site.collector->is_paused());
}

TEST(Http1, EndsAnOverflowWithWholeChunks) {
  Site site({.output_bytes = 100'000});
  site.send(head("GET /manual"));
  site.exchange->respond(200, {}, std::nullopt);
  site.reply();
  while (site.log.empty()) {
    site.exchange->write(flow::Bytes::copy(std::string(0x5000, 'x')));
    site.run();
  }
  const std::string body = site.receive();
  const std::string last = "5\r\nsorry\r\n0\r\n\r\n";
  EXPECT_TRUE(body.ends_with(last));
  EXPECT_EQ((body.size() - last.size()) % (0x5000 + 8), 0);
  EXPECT_TRUE(site.has_ended);
}

TEST(Http1, StopsAHandlerWhoseClientHasGone) {
  Site site;
  site.send(head("GET /manual"));
  site.finish_sending();
  EXPECT_EQ(site.log, "(stop)");
}

TEST(Http1, AnswersAPostAfterAHalfClose) {
  Site site;
  site.send(head("POST /manual"));
  site.finish_sending();
  site.exchange->respond(204, {}, 0);
  EXPECT_EQ(site.reply(), "HTTP/1.1 204 No Content\r\n\r\n");
}

TEST(Http1, TimesOutEveryKindOfSilence) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", ""},
      {"GET / HT", "HTTP/1.1 408"},
      {head("POST /a", "Content-Length: 2\r\n") + "x", "HTTP/1.1 408"},
      {head("GET /a"), "HTTP/1.1 200"},
  };
  for (const auto& [request, start] : cases) {
    Site site;
    site.send(request);
    site.wait(151s);
    EXPECT_EQ(site.reply().substr(0, 12), start);
    EXPECT_TRUE(site.has_ended);
  }
}

TEST(Http1, GivesATrickledHeadNoMoreTime) {
  Site site;
  for (const char* piece : {"GET", " /", " HTTP"}) {
    site.send(piece);
    site.wait(4s);
  }
  EXPECT_TRUE(site.reply().starts_with("HTTP/1.1 408"));
}

TEST(Http1, CutsOffAReaderOnlyOnceItStalls) {
  Site site;
  site.send(head("GET /manual"));
  site.exchange->respond(200, {}, std::nullopt);
  site.exchange->write(std::string(4 << 20, 'x'));
  for (int i = 0; i < 5; ++i) {
    site.wait(70s);
    site.receive(200'000);
  }
  EXPECT_FALSE(site.is_closed());
  site.wait(151s);
  EXPECT_TRUE(site.is_closed());
}

TEST(Http1, LetsARequestFinishDuringAShutdown) {
  Site site;
  site.send(head("POST /a", "Content-Length: 1\r\n"));
  site.loop.close_connections(5s, [] {});
  site.wait(1s);
  site.send("x");
  EXPECT_EQ(site.reply(), ok("/a=x", "connection: close\r\n"));
  EXPECT_TRUE(site.has_ended);
}

TEST(Sniffer, HandsOnEveryByteOfTheProtocolThatItFinds) {
  struct Recorder : flow::StreamHandler {
    explicit Recorder(std::string& target) : log(target) {}
    void on_data(std::span<char> bytes) override { log.append(bytes.data(), bytes.size()); }
    void on_end() override {}
    std::string& log;
  };
  EXPECT_TRUE(rc::check([](bool is_http2, const std::vector<std::uint8_t>& cuts) {
    const std::string start = is_http2 ? "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" : "\x7F\xF1 and more";
    Site site;
    site.protocols.http2 =
        site.protocols.raw_socket = [](Connection& wrong, const Remote&) { wrong.abort(); };
    (is_http2 ? site.protocols.http2 : site.protocols.raw_socket) = [&](Connection& right,
                                                                        const Remote&) {
      right.serve(std::make_unique<Recorder>(site.log));
    };
    site.send(start, cuts);
    RC_ASSERT(site.log == start);
  }));
}

TEST(HttpText, FormatsDatesAndErrors) {
  EXPECT_EQ(http_date(flow::WallTime(784111777s)), "Sun, 06 Nov 1994 08:49:37 GMT");
  EXPECT_EQ(error_body("a.b", "\"\n\xFF"),
            R"({"error":"a.b","args":["\"\u000a\u00ff"],"kwargs":{}})");
}

}  // namespace
}  // namespace weir::net
