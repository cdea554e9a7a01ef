// A server's HTTP/2 session. An input is a row of records: a kind, flags, a stream and a length, of
// one byte each, and then a payload. Most kinds are frame types; the others are in `Act`.
#include <map>
#include <memory>

#include "h2/server.hpp"
#include "net/websocket.hpp"
#include "tests/fuzz/client.hpp"
#include "tests/fuzz/http2_frames.hpp"
#include "tests/fuzz/targets.hpp"

namespace weir::fuzz {
namespace {

enum class Act : std::uint8_t {
  // HEADERS from the text that http2_request() takes, since nghttp2's HPACK gives no coverage.
  request = 'R',
  // DATA of 64 bytes for each in the payload.
  bulk = 'B',
  // As many seconds as the flags say.
  wait = 'W',
  // Stop reading, or go on.
  stall = 'S',
  // From here on, writes of as many bytes as the flags say, or whole frames for zero.
  split = 'C',
  // Gather frames into one write, or send them.
  gather = 'G',
  shut_down = 'Q',
  // These three are done by the handler of the exchange that `stream` counts to.
  let_go = 'L',
  write = 'O',
  end = 'E',
};

// The path's first letter says what it does.
class Responder final : public flow::StreamHandler {
 public:
  Responder(net::Exchange& exchange, std::map<std::size_t, Responder*>& open, std::size_t number)
      : exchange_(exchange), open_(open), number_(number) {
    open_[number_] = this;
  }
  ~Responder() override { open_.erase(number_); }

  void start(char letter) {
    if (letter == 'h') pause_ = exchange_.pause();
    if (letter == 'f') left_bytes_ = 1 + exchange_.request().target.size() * 5000;
    if (letter == 'p' && !exchange_.push("/file")) exchange_.inform(103, {{"link", "</file>"}});
    exchange_.set_priority({.is_endless = letter == 's'});
    exchange_.respond(200, {}, left_bytes_ == 0 ? std::nullopt : std::optional(left_bytes_));
    if (left_bytes_ != 0) exchange_.offer();
    echoes_ = letter == 'e' || letter == 'h';
  }

  void act(Act act, std::size_t kilobytes) {
    if (act == Act::let_go) pause_ = {};
    if (act == Act::write && left_bytes_ == 0) send(std::string(kilobytes << 10, 'x'));
    if (act == Act::end) kilobytes % 2 == 0 && left_bytes_ == 0 ? finish() : exchange_.abort();
  }

  void on_data(std::span<char> bytes) override {
    if (echoes_) send({bytes.data(), bytes.size()});
  }
  void on_end() override {
    if (echoes_) finish();
  }

 private:
  void send(std::string_view bytes) {
    if (!has_ended_) exchange_.write(bytes);
  }
  void finish() {
    if (!std::exchange(has_ended_, true)) exchange_.end();
  }
  void produce(std::size_t room) override {
    const std::size_t size = std::min(room, left_bytes_);
    left_bytes_ -= size;
    send(std::string(size, 'x'));
    if (left_bytes_ == 0) finish();
  }

  net::Exchange& exchange_;
  std::map<std::size_t, Responder*>& open_;
  std::size_t number_;
  flow::Pause pause_;
  std::size_t left_bytes_ = 0;
  bool echoes_ = false;
  bool has_ended_ = false;
};

class Tunnel final : public net::MessageHandler {
 public:
  explicit Tunnel(net::MessageSocket& socket) : socket_(socket) {}
  void on_message(std::string_view bytes, net::MessageKind kind) override {
    socket_.send(bytes, kind);
  }

 private:
  net::MessageSocket& socket_;
};

class Application final : public net::HttpHandler {
 public:
  void handle(net::Exchange& exchange) override {
    const net::Request& request = exchange.request();
    require(request.headers.size() <= small_limits.header_count, "headers keep to their limit");
    if (!request.protocol.empty()) {
      net::MessageSocket* socket = net::accept_websocket(exchange);
      if (socket != nullptr) socket->serve(std::make_unique<Tunnel>(*socket));
    } else if (request.target.size() < 2) {
      exchange.respond(200, {}, 2);
      exchange.write("ok");
      exchange.end();
    } else {
      auto owned = std::make_unique<Responder>(exchange, open, count_++);
      Responder& responder = *owned;
      exchange.serve(std::move(owned));
      responder.start(request.target[1]);
    }
  }

  std::map<std::size_t, Responder*> open;

 private:
  std::size_t count_ = 0;
};

std::size_t big_endian(std::string_view bytes) {
  std::size_t number = 0;
  for (const unsigned char byte : bytes) number = number << 8 | byte;
  return number;
}

void check_output(std::string_view output, std::size_t window) {
  std::map<std::size_t, bool> has_ended;
  while (output.size() >= 9) {
    const std::size_t size = big_endian(output.substr(0, 3));
    const std::size_t type = big_endian(output.substr(3, 1));
    bool& is_over = has_ended[big_endian(output.substr(5, 4))];
    require(type <= NGHTTP2_CONTINUATION, "the output is a row of frames");
    if (type == NGHTTP2_DATA) {
      require(size <= window, "data keeps to the connection's window");
      window -= size;
    }
    if (type == NGHTTP2_DATA || type == NGHTTP2_HEADERS) {
      require(!is_over, "nothing follows the end of a stream");
      is_over = (big_endian(output.substr(4, 1)) & NGHTTP2_FLAG_END_STREAM) != 0;
    }
    is_over |= type == NGHTTP2_RST_STREAM;
    output.remove_prefix(std::min(output.size(), 9 + size));
  }
}

class Conversation {
 public:
  Conversation(StillLoop& loop, Application& application)
      : loop_(loop), application_(application), client_(loop) {
    h2::serve(client_.socket(), {.address = "127.0.0.1"}, application);
    client_.send(http2_preface());
  }

  void play(unsigned kind, unsigned flags, unsigned stream, std::string_view payload) {
    switch (const auto act = static_cast<Act>(kind)) {
      case Act::request: add(NGHTTP2_HEADERS, flags, stream, http2_request(payload)); break;
      case Act::bulk: add(NGHTTP2_DATA, flags, stream, std::string(payload.size() * 64, 0)); break;
      case Act::wait: loop_.pass(std::chrono::seconds(flags)); break;
      case Act::stall: is_stalled_ = !is_stalled_; break;
      case Act::split: piece_bytes_ = flags; break;
      case Act::gather: is_gathering_ = !is_gathering_; break;
      case Act::shut_down: loop_.close_connections(std::chrono::seconds(flags), [] {}); break;
      case Act::let_go:
      case Act::write:
      case Act::end:
        if (application_.open.contains(stream)) application_.open[stream]->act(act, flags);
        break;
      default: add(kind, flags, stream, payload);
    }
    if (!is_gathering_) {
      const std::string bytes = std::exchange(unsent_, {});
      client_.send(bytes, piece_bytes_ == 0 ? bytes.size() : piece_bytes_ + bytes.size() / 8);
    }
    if (!is_stalled_) output_ += client_.receive();
  }

  void finish() { check_output(output_ + client_.receive(), window_); }

 private:
  void add(unsigned type, unsigned flags, unsigned stream, std::string_view payload) {
    if (type == NGHTTP2_WINDOW_UPDATE && stream == 0) window_ += big_endian(payload.substr(0, 4));
    unsent_ += http2_frame(type, flags, stream, payload);
  }

  StillLoop& loop_;
  Application& application_;
  Client client_;
  std::string unsent_;
  std::string output_;
  std::size_t window_ = NGHTTP2_INITIAL_CONNECTION_WINDOW_SIZE;
  std::size_t piece_bytes_ = 0;
  bool is_stalled_ = false;
  bool is_gathering_ = false;
};

}  // namespace

void http2(std::string_view input) {
  Application application;
  StillLoop loop;
  {
    Conversation conversation(loop, application);
    while (!input.empty()) {
      const unsigned kind = take_byte(input);
      const unsigned flags = take_byte(input);
      const unsigned stream = take_byte(input);
      const unsigned length = take_byte(input);
      const std::string_view payload = input.substr(0, length);
      input.remove_prefix(payload.size());
      conversation.play(kind, flags, stream, payload);
    }
    conversation.finish();
  }
  loop.require_empty();
  require(application.open.empty(), "handlers end with their connection");
}

}  // namespace weir::fuzz
