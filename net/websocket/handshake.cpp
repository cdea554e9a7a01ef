#include <openssl/evp.h>
#include <openssl/sha.h>

#include <algorithm>

#include "flow/digits.hpp"
#include "net/http1/head.hpp"
#include "net/http_text.hpp"
#include "net/websocket.hpp"
#include "net/websocket/deflate.hpp"
#include "net/websocket/session.hpp"

namespace weir::net {
namespace {

using websocket::Role;
using websocket::Session;

constexpr std::uint8_t full_window_bits = 15;

std::string to_base64(std::span<const char> bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                  reinterpret_cast<const unsigned char*>(bytes.data()),
                  static_cast<int>(bytes.size()));
  return text;
}

// RFC 6455 section 4.2.2.
std::string accept_value(std::string_view key) {
  const std::string text = std::string(key) + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
  std::array<char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(text.data()), text.size(),
       reinterpret_cast<unsigned char*>(digest.data()));
  return to_base64(digest);
}

bool is_key(std::string_view key) {
  constexpr std::string_view base64 =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  return key.size() == 24 && key.ends_with("==") && key.find_first_not_of(base64) == 22;
}

// Serves a client's stream until the server has answered.
class ClientHandshake final : public flow::StreamHandler {
 public:
  ClientHandshake(flow::Stream& stream, Loop& loop, const WebSocketRequest& request,
                  OnWebSocket on_open)
      : stream_(stream),
        loop_(loop),
        subprotocols_(request.subprotocols),
        offers_compression_(request.offers_compression),
        on_open_(std::move(on_open)),
        deadline_(loop.clock(), [this] { fail("no answer in time"); }) {
    std::array<char, 16> nonce{};
    websocket::fill_random(nonce);
    key_ = to_base64(nonce);
    deadline_.start(loop.limits().handshake_timeout);
  }

  std::string request_head(const WebSocketRequest& request) const;
  void on_data(std::span<char> bytes) override;
  void on_end() override { fail("the server closed the connection"); }
  void on_shutdown() override { fail("the program is stopping"); }

 private:
  void on_stop() override { on_end(); }
  std::string find_fault(const http1::ResponseHead& response) const;
  void fail(const std::string& cause);

  flow::Stream& stream_;
  Loop& loop_;
  std::vector<std::string> subprotocols_;
  bool offers_compression_;
  OnWebSocket on_open_;
  flow::Timer deadline_;
  std::string key_;
  http1::HeadReader head_;
};

std::string ClientHandshake::request_head(const WebSocketRequest& request) const {
  std::string head = "GET ";
  for (const char character : request.target) {
    const auto byte = static_cast<unsigned char>(character);
    if (byte > ' ' && byte < 0x7F) {
      head += character;
    } else {
      flow::append_percent_encoded(head, byte);
    }
  }
  head += " HTTP/1.1\r\n";
  http1::append_header(head, "Host", request.authority);
  head += "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n";
  http1::append_header(head, "Sec-WebSocket-Key", key_);
  std::string offer;
  for (const std::string& name : subprotocols_)
    offer.append(offer.empty() ? "" : ", ").append(name);
  if (!offer.empty()) http1::append_header(head, "Sec-WebSocket-Protocol", offer);
  if (offers_compression_) {
    http1::append_header(head, "Sec-WebSocket-Extensions", websocket::deflate_terms);
  }
  for (const Header& header : request.headers)
    http1::append_header(head, header.name, header.value);
  return head + "\r\n";
}

void ClientHandshake::on_data(std::span<char> bytes) {
  if (!on_open_) return;
  if (const auto fault = head_.read(bytes, loop_.limits().header_bytes)) {
    return fail("a bad answer: " + fault->cause);
  }
  if (head_.head().empty()) return;
  http1::ResponseHead response;
  if (const auto fault = http1::parse_response(head_.head(), response)) {
    return fail("a bad answer: " + fault->cause);
  }
  if (const std::string cause = find_fault(response); !cause.empty()) return fail(cause);

  deadline_.cancel();
  stream_.unread(bytes);
  const bool compresses = !header_items(response.headers, "sec-websocket-extensions").empty();
  Session& session =
      Session::start(stream_, loop_, Role::client, compresses ? full_window_bits : 0);
  const auto subprotocol = find_header(response.headers, "sec-websocket-protocol");
  std::exchange(on_open_, nullptr)(&session, subprotocol.value_or(""));
}

std::string ClientHandshake::find_fault(const http1::ResponseHead& response) const {
  const Headers& headers = response.headers;
  if (response.status != 101) {
    return "the server answered with status " + std::to_string(response.status);
  }
  if (!has_header_item(headers, "upgrade", "websocket") ||
      !has_header_item(headers, "connection", "upgrade")) {
    return "the server switched to another protocol";
  }
  if (find_header(headers, "sec-websocket-accept") != accept_value(key_)) {
    return "the server's Sec-WebSocket-Accept is wrong";
  }
  const auto subprotocol = find_header(headers, "sec-websocket-protocol");
  if (subprotocol && std::ranges::count(subprotocols_, *subprotocol) == 0) {
    return "the server chose a subprotocol that was not offered";
  }
  const auto extensions = header_items(headers, "sec-websocket-extensions");
  if (!extensions.empty() && !(offers_compression_ && extensions.size() == 1 &&
                               websocket::is_sound_deflate_response(extensions[0]))) {
    return "the server chose an extension that was not offered";
  }
  return "";
}

void ClientHandshake::fail(const std::string& cause) {
  if (!on_open_) return;
  deadline_.cancel();
  stream_.abort();
  std::exchange(on_open_, nullptr)(nullptr, "the WebSocket handshake failed: " + cause);
}

}  // namespace

std::vector<std::string_view> offered_subprotocols(const Request& request) {
  return header_items(request.headers, "sec-websocket-protocol");
}

MessageSocket* accept_websocket(Exchange& exchange, const WebSocketOptions& options) {
  constexpr std::string_view error = "weir.error.bad_request";
  const Request& request = exchange.request();
  const bool is_http1 = request.version != "2";
  if (request.protocol != "websocket") {
    refuse(exchange, is_http1 ? 426 : 400, error, "this address takes WebSocket connections",
           is_http1 ? Headers{{"upgrade", "websocket"}} : Headers{});
    return nullptr;
  }
  if (find_header(request.headers, "sec-websocket-version") != "13") {
    refuse(exchange, is_http1 ? 426 : 400, error, "Sec-WebSocket-Version must be 13",
           {{"sec-websocket-version", "13"}});
    return nullptr;
  }
  Headers headers = options.headers;
  if (is_http1) {
    const std::string_view key = find_header(request.headers, "sec-websocket-key").value_or("");
    if (!is_key(key)) {
      refuse(exchange, 400, error, "Sec-WebSocket-Key must be 16 bytes in base64");
      return nullptr;
    }
    headers.push_back({"sec-websocket-accept", accept_value(key)});
  }
  if (!options.subprotocol.empty()) {
    headers.push_back({"sec-websocket-protocol", std::string(options.subprotocol)});
  }
  const auto deflate =
      options.allows_compression ? websocket::choose_deflate(request.headers) : std::nullopt;
  if (deflate) headers.push_back({"sec-websocket-extensions", deflate->response});

  Loop& loop = exchange.loop();
  exchange.set_priority({.is_endless = true});
  return &Session::start(exchange.open_tunnel(headers), loop, Role::server,
                         deflate ? deflate->window_bits : 0);
}

void open_websocket(flow::Stream& stream, Loop& loop, const WebSocketRequest& request,
                    OnWebSocket on_open) {
  auto handshake = std::make_unique<ClientHandshake>(stream, loop, request, std::move(on_open));
  const std::string head = handshake->request_head(request);
  stream.serve(std::move(handshake));
  stream.write(head);
}

MessageSocket& attach_websocket_client(flow::Stream& stream, Loop& loop) {
  return Session::start(stream, loop, Role::client, 0);
}

}  // namespace weir::net
