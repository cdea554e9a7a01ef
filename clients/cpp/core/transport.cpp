#include "clients/cpp/core/transport.hpp"

#include <array>

#include "h2/client.hpp"
#include "net/framed_socket.hpp"
#include "net/raw_socket.hpp"
#include "net/socket.hpp"
#include "net/tls_peer.hpp"
#include "net/websocket.hpp"

namespace weir::client {
namespace {

std::string subprotocol_of(wamp::Format format) {
  constexpr std::array names{"wamp.2.json", "wamp.2.msgpack", "wamp.2.cbor"};
  return names.at(static_cast<std::size_t>(format));
}

std::string describe_close(int code, std::string_view reason) {
  if (reason == "weir.error.ping_timeout") return "the router has stopped answering";
  if (!reason.empty()) return std::string(reason);
  if (code == net::close_code::abnormal) return "the connection broke";
  return "the router closed it with code " + std::to_string(code);
}

}  // namespace

class Transport::Messages final : public net::MessageHandler {
 public:
  explicit Messages(Anchor anchor) : anchor_(std::move(anchor)) {}

  void on_message(std::string_view bytes, net::MessageKind /*kind*/) override {
    if (Transport* transport = *anchor_) transport->observer_.on_bytes(bytes);
  }
  void on_close(int code, std::string_view reason) override {
    if (Transport* transport = *anchor_) transport->fail(describe_close(code, reason));
  }
  void on_congestion(bool is_congested) override {
    Transport* transport = *anchor_;
    if (transport == nullptr) return;
    transport->is_congested_ = is_congested;
    if (!is_congested) transport->observer_.on_room();
  }

 private:
  Anchor anchor_;
};

// Waits for the answer to an extended CONNECT (RFC 8441).
class Transport::Tunnel final : public h2::ResponseHandler {
 public:
  explicit Tunnel(Anchor anchor) : anchor_(std::move(anchor)) {}

  void on_response(flow::Stream& stream, const h2::Response& response) override {
    Transport* transport = *anchor_;
    if (transport == nullptr) return;
    if (response.status / 100 != 2) {
      return transport->fail("the WebSocket handshake failed: the server answered with status " +
                             std::to_string(response.status));
    }
    transport->on_websocket(
        net::attach_websocket_client(stream, transport->loop_),
        net::find_header(response.headers, "sec-websocket-protocol").value_or(""));
  }
  void on_failure(std::string_view reason) override {
    if (Transport* transport = *anchor_) transport->fail(reason);
  }
  void on_data(std::span<char> /*bytes*/) override {}
  void on_end() override {}

 private:
  Anchor anchor_;
};

Transport::Transport(net::Loop& loop, const Target& target, Observer& observer)
    : loop_(loop), target_(target), observer_(observer) {
  const auto on_result = [this](net::Connection* connection, std::string_view error) {
    if (connection != nullptr) return on_connected(*connection);
    // The observer names the address itself.
    const std::string prefix = "cannot connect to " + target_.address.to_string() + ": ";
    fail(error.substr(error.starts_with(prefix) ? prefix.size() : 0));
  };
  connecting_ = net::connect(loop, target.address, {.tls = target.tls}, on_result);
}

Transport::~Transport() { cut_off(); }

void Transport::on_connected(net::Connection& connection) {
  connection_ = &connection;
  if (const auto peer = static_cast<net::Socket&>(connection).tls_peer()) {
    channel_binding_ = peer->exporter;
  }
  if (target_.protocol == Target::Protocol::websocket_on_http2) return start_http2();
  const auto on_handshake = [anchor = anchor_](net::MessageSocket* socket, std::string_view text) {
    Transport* transport = *anchor;
    if (transport == nullptr) return;
    if (socket == nullptr) return transport->fail(text);
    if (transport->target_.protocol == Target::Protocol::raw_socket) {
      return transport->on_open(*socket);
    }
    transport->on_websocket(*socket, text);
  };
  if (target_.protocol == Target::Protocol::raw_socket) {
    return net::open_raw_socket(connection, loop_, static_cast<int>(target_.format) + 1,
                                on_handshake);
  }
  net::open_websocket(connection, loop_,
                      {.authority = target_.authority,
                       .target = target_.path_and_query,
                       .subprotocols = {subprotocol_of(target_.format)}},
                      on_handshake);
}

void Transport::start_http2() {
  h2::ClientOptions options{.authority = target_.authority, .is_secure = target_.tls != nullptr};
  options.on_ready = [anchor = anchor_](h2::Client& client) {
    if (Transport* transport = *anchor) transport->open_tunnel(client);
  };
  options.on_close = [anchor = anchor_](std::string_view reason) {
    Transport* transport = *anchor;
    if (transport == nullptr) return;
    transport->connection_ = nullptr;
    transport->fail(reason);
  };
  http2_ = &h2::start_client(*connection_, loop_, std::move(options));
  if (target_.tls && connection_->application_protocol() != "h2") {
    fail("the server does not offer HTTP/2");
  }
}

void Transport::open_tunnel(h2::Client& client) {
  const h2::ClientRequest request{
      .target = target_.path_and_query,
      .protocol = "websocket",
      .headers = {{"sec-websocket-version", "13"},
                  {"sec-websocket-protocol", subprotocol_of(target_.format)}}};
  if (client.request(request, std::make_unique<Tunnel>(anchor_)) == nullptr) {
    fail("the server does not carry WebSocket on HTTP/2");
  }
}

void Transport::on_websocket(net::MessageSocket& socket, std::string_view subprotocol) {
  const std::string wanted = subprotocol_of(target_.format);
  if (subprotocol == wanted) return on_open(socket);
  socket.serve(std::make_unique<Messages>(anchor_));
  fail("the server speaks WebSocket, but not " + wanted);
}

void Transport::on_open(net::MessageSocket& socket) {
  socket_ = &socket;
  socket.serve(std::make_unique<Messages>(anchor_));
  observer_.on_transport_open();
}

void Transport::send(std::string_view message) {
  const bool is_text = target_.format == wamp::Format::json;
  if (socket_ == nullptr) return;
  socket_->send(message, is_text ? net::MessageKind::text : net::MessageKind::binary);
}

void Transport::finish() {
  if (socket_ == nullptr) return;
  *anchor_ = nullptr;
  std::exchange(socket_, nullptr)->close(net::close_code::normal, "");
  if (http2_ != nullptr) http2_->finish();
  // A peer that never answers must not keep the executor busy.
  loop_.defer([&loop = loop_] {
    if (loop.connection_count() > 0) loop.close_connections(std::chrono::seconds(1), [] {});
  });
  connection_ = nullptr;
}

std::size_t Transport::peer_limit_bytes() const { return socket_->peer_limit_bytes(); }

std::size_t Transport::undelivered_bytes() const {
  return connection_ != nullptr ? connection_->undelivered_bytes() : 0;
}

void Transport::cut_off() {
  *anchor_ = nullptr;
  socket_ = nullptr;
  if (connection_ != nullptr) std::exchange(connection_, nullptr)->abort();
}

void Transport::fail(std::string_view cause) {
  const std::string text(cause);
  cut_off();
  observer_.on_transport_lost(text);
}

}  // namespace weir::client
