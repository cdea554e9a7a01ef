#include "h2/client_endpoint.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "h2/fields.hpp"

namespace weir::h2 {
namespace {

constexpr std::size_t client_connection_window_bytes = 64 << 20;
constexpr std::size_t longest_goaway_text = 200;

std::string describe(const nghttp2_goaway& goaway) {
  std::string text = nghttp2_http2_strerror(goaway.error_code);
  if (goaway.opaque_data_len > 0) text += ", ";
  // The peer's words may end up on a terminal.
  for (const std::uint8_t byte :
       std::span(goaway.opaque_data, std::min(goaway.opaque_data_len, longest_goaway_text))) {
    text += byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : '?';
  }
  return text;
}

}  // namespace

Client& start_client(flow::Stream& socket, net::Loop& loop, ClientOptions options) {
  auto owned = std::make_unique<ClientEndpoint>(socket, loop, std::move(options));
  ClientEndpoint& client = *owned;
  socket.serve(std::move(owned));
  client.wake();
  return client;
}

// The caller decides how many streams there are, so their windows bound the input that is held.
ClientEndpoint::ClientEndpoint(flow::Stream& socket, net::Loop& loop, ClientOptions options)
    : Endpoint(Role::client, socket, loop,
               {.connection_bytes = client_connection_window_bytes,
                .held_input_bytes = std::numeric_limits<std::size_t>::max()},
               {{NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
                {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, options.stream_window_bytes}}),
      options_(std::move(options)) {}

ClientEndpoint::~ClientEndpoint() {
  destroy_streams();
  if (options_.on_close) options_.on_close(reason());
}

bool ClientEndpoint::takes(const ClientRequest& request) const {
  if (is_closing() || is_finishing_ || nghttp2_session_check_request_allowed(session()) == 0) {
    return false;
  }
  return request.protocol.empty() || nghttp2_session_get_remote_settings(
                                         session(), NGHTTP2_SETTINGS_ENABLE_CONNECT_PROTOCOL) != 0;
}

flow::Stream* ClientEndpoint::request(const ClientRequest& request,
                                      std::unique_ptr<ResponseHandler> handler) {
  if (!takes(request)) return nullptr;
  const bool is_tunnel = !request.protocol.empty();
  Fields fields;
  fields.add_own(":method", is_tunnel ? "CONNECT" : std::string_view(request.method));
  fields.add_own(":scheme", options_.is_secure ? "https" : "http");
  fields.add_own(":authority", options_.authority);
  fields.add_own(":path", request.target);
  if (is_tunnel) fields.add_own(":protocol", request.protocol);
  for (const auto& [name, value] : request.headers) {
    if (name != "host") fields.add_if_valid(name, value);
  }

  const bool has_body = request.has_body || is_tunnel;
  const StreamId id =
      nghttp2_submit_headers(session(), has_body ? NGHTTP2_FLAG_NONE : NGHTTP2_FLAG_END_STREAM, -1,
                             nullptr, fields.data(), fields.size(), nullptr);
  if (id < 0) return nullptr;
  auto owned = std::make_unique<RequestStream>(*this, id);
  RequestStream& stream = *owned;
  add(std::move(owned));
  stream.start(has_body, std::move(handler));
  return &stream;
}

void ClientEndpoint::finish() {
  is_finishing_ = true;
  if (stream_count() == 0) on_last_stream_gone();
}

void ClientEndpoint::on_last_stream_gone() {
  if (is_finishing_) close(NGHTTP2_NO_ERROR, "the client has finished");
}

void ClientEndpoint::abandon(Stream& stream) {
  static_cast<RequestStream&>(stream).conclude(reason());
}

void ClientEndpoint::on_header(StreamId id, std::string_view name, std::string_view value) {
  if (Stream* stream = find(id)) static_cast<RequestStream*>(stream)->add_field(name, value);
}

void ClientEndpoint::on_headers(Stream& stream, const nghttp2_frame& /*frame*/) {
  static_cast<RequestStream&>(stream).end_fields();
}

void ClientEndpoint::on_frame(const nghttp2_frame& frame) {
  Endpoint::on_frame(frame);
  if (frame.hd.type == NGHTTP2_GOAWAY) {
    goaway_ = "the server ended the connection: " + describe(frame.goaway);
  }
  if (frame.hd.type == NGHTTP2_SETTINGS && !std::exchange(is_ready_, true) && options_.on_ready) {
    options_.on_ready(*this);
  }
}

void ClientEndpoint::on_frame_sent(const nghttp2_frame& frame) {
  Endpoint::on_frame_sent(frame);
  if (frame.hd.type == NGHTTP2_GOAWAY && !is_closing()) {
    goaway_ = is_ready_ ? "the server broke the protocol: " + describe(frame.goaway)
                        : "the server does not speak HTTP/2";
  }
}

}  // namespace weir::h2
