#include "h2/client_endpoint.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "h2/fields.hpp"

namespace weir::h2 {
namespace {

constexpr int silence_checks = 8;
constexpr std::size_t longest_goaway_text = 200;

nghttp2_priority_spec to_spec(Dependency dependency) {
  return {.stream_id = dependency.parent,
          .weight = std::clamp(dependency.weight, 1, largest_weight),
          .exclusive = static_cast<std::uint8_t>(dependency.is_exclusive)};
}

void append_big_endian(std::string& out, std::size_t value, int byte_count) {
  while (byte_count-- > 0) out += static_cast<char>(value >> (8 * byte_count));
}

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

std::int32_t to_window(std::size_t bytes) {
  return static_cast<std::int32_t>(std::min<std::size_t>(bytes, NGHTTP2_MAX_WINDOW_SIZE));
}

Client& start_client(flow::Stream& socket, net::Loop& loop, ClientOptions options) {
  auto owned = std::make_unique<ClientEndpoint>(socket, loop, std::move(options));
  ClientEndpoint& client = *owned;
  socket.serve(std::move(owned));
  client.wake();
  return client;
}

// The caller decides how many streams there are, so their windows bound the input that is held.
ClientEndpoint::ClientEndpoint(flow::Stream& socket, net::Loop& loop, ClientOptions options)
    : Endpoint(
          Role::client, socket, loop,
          {.connection_bytes = static_cast<std::size_t>(to_window(options.connection_window_bytes)),
           .held_input_bytes = std::numeric_limits<std::size_t>::max()},
          {{NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
           {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE,
            static_cast<std::uint32_t>(to_window(options.stream_window_bytes))}}),
      options_(std::move(options)),
      silence_(loop.clock(), [this] { check_silence(); }),
      quiet_since_(now()) {
  if (options_.silence_timeout.count() > 0) check_silence();
}

ClientEndpoint::~ClientEndpoint() {
  destroy_streams();
  if (options_.on_close) options_.on_close(reason());
}

ClientStream* ClientEndpoint::request(const ClientRequest& request,
                                      std::unique_ptr<ResponseHandler> handler) {
  const bool is_tunnel = !request.protocol.empty();
  if (!is_open() || (is_tunnel && !takes_tunnels())) return nullptr;

  Fields fields;
  fields.add_own(":method", is_tunnel ? "CONNECT" : std::string_view(request.method));
  fields.add_own(":scheme", options_.is_secure ? "https" : "http");
  fields.add_own(":authority", options_.authority);
  fields.add_own(":path", request.target);
  if (is_tunnel) fields.add_own(":protocol", request.protocol);
  const std::string urgency = request.urgency ? to_field(*request.urgency) : "";
  if (request.urgency) fields.add_own("priority", urgency);
  for (const auto& [name, value] : request.headers) {
    if (name != "host") fields.add_if_valid(name, value);
  }

  const nghttp2_priority_spec spec = to_spec(request.dependency.value_or(Dependency{}));
  const bool has_body = request.has_body || is_tunnel;
  const StreamId id =
      nghttp2_submit_headers(session(), has_body ? NGHTTP2_FLAG_NONE : NGHTTP2_FLAG_END_STREAM, -1,
                             &spec, fields.data(), fields.size(), nullptr);
  if (id < 0) return nullptr;
  auto owned = std::make_unique<RequestStream>(*this, id);
  RequestStream& stream = *owned;
  if (stream_count() == 0) quiet_since_ = now();
  add(std::move(owned));
  stream.start(request, std::move(handler));
  return &stream;
}

StreamId ClientEndpoint::add_group(Dependency dependency) {
  if (!is_open()) return 0;
  const auto id = static_cast<StreamId>(nghttp2_session_get_next_stream_id(session()));
  if (id > std::numeric_limits<StreamId>::max() - 2) return 0;
  nghttp2_session_set_next_stream_id(session(), id + 2);
  send_dependency(id, dependency);
  return id;
}

void ClientEndpoint::send_dependency(StreamId id, Dependency dependency) {
  const nghttp2_priority_spec spec = to_spec(dependency);
  nghttp2_submit_priority(session(), NGHTTP2_FLAG_NONE, id, &spec);
  wake();
}

// nghttp2 sends PRIORITY_UPDATE only to a server that has given up the tree, so it is framed here.
void ClientEndpoint::send_urgency(StreamId id, Urgency urgency) {
  const std::string field = to_field(urgency);
  std::string frame;
  append_big_endian(frame, sizeof id + field.size(), 3);
  frame += static_cast<char>(priority_update_type);
  frame.append(frame_head_bytes - frame.size(), '\0');
  append_big_endian(frame, id, sizeof id);
  submit_raw(frame + field);
}

bool ClientEndpoint::is_open() const {
  return !is_closing() && !is_finishing_ && nghttp2_session_check_request_allowed(session()) != 0;
}

bool ClientEndpoint::takes_tunnels() const {
  return nghttp2_session_get_remote_settings(session(), NGHTTP2_SETTINGS_ENABLE_CONNECT_PROTOCOL) !=
         0;
}

std::size_t ClientEndpoint::stream_limit() const {
  return nghttp2_session_get_remote_settings(session(), NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

void ClientEndpoint::finish() {
  is_finishing_ = true;
  if (stream_count() == 0) on_last_stream_gone();
}

void ClientEndpoint::on_last_stream_gone() {
  if (is_finishing_) close(NGHTTP2_NO_ERROR, "the client has finished");
}

void ClientEndpoint::abort() {
  close(NGHTTP2_CANCEL, "the client closed the connection");
  abort_socket();
}

void ClientEndpoint::abandon(Stream& stream) {
  static_cast<RequestStream&>(stream).conclude({reason()});
}

void ClientEndpoint::inspect(const FrameHead& /*head*/, const FrameScanner::Piece& /*piece*/) {
  quiet_since_ = now();
}

void ClientEndpoint::on_header(StreamId id, std::string_view name, std::string_view value) {
  if (RequestStream* stream = find_request(id)) stream->add_field(name, value);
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
  if (frame.hd.type != NGHTTP2_HEADERS) return;
  if (RequestStream* stream = find_request(frame.hd.stream_id)) stream->on_head_sent();
}

void ClientEndpoint::check_timeouts() { end_stalled_output(); }

void ClientEndpoint::check_silence() {
  silence_.start(flow::Duration(options_.silence_timeout) / silence_checks);
  const bool is_due = std::ranges::any_of(streams(), [](const Stream* stream) {
    return static_cast<const RequestStream*>(stream)->is_due_input();
  });
  if (!is_due) quiet_since_ = now();
  if (now() - quiet_since_ < options_.silence_timeout || is_closing()) return;
  close(NGHTTP2_CANCEL,
        "the server sent nothing for " + std::to_string(options_.silence_timeout.count()) + " ms");
  abort_socket();
}

}  // namespace weir::h2
