#include "h2/server_endpoint.hpp"

#include <algorithm>
#include <chrono>

#include "flow/counters.hpp"
#include "h2/roster.hpp"
#include "h2/server.hpp"

namespace weir::h2 {
namespace {

constexpr std::uint32_t stream_window_bytes = 256 << 10;
constexpr Windows windows{.connection_bytes = 1 << 20, .held_input_bytes = 8 << 20};
// Bytes in the kernel cannot be overtaken.
constexpr std::size_t most_unsent_bytes = 16 << 10;
// Frames other than DATA that may wait for a client that does not read.
constexpr std::size_t most_queued_frames = 10'000;
constexpr std::uint8_t priority_update_type = 0x10;
constexpr std::size_t stream_id_bytes = 4;
constexpr std::size_t longest_priority_update_bytes = 1024;
// For the answer to the PING that shows the client has seen the first GOAWAY.
constexpr std::chrono::seconds goaway_patience{1};

std::uint32_t to_setting(std::size_t value) {
  return static_cast<std::uint32_t>(std::min<std::size_t>(value, NGHTTP2_MAX_WINDOW_SIZE));
}

// Whether nghttp2 resets a stream with this code, which it does only for a fault of the client's.
bool is_provoked(std::uint32_t error_code) {
  return error_code == NGHTTP2_PROTOCOL_ERROR || error_code == NGHTTP2_FLOW_CONTROL_ERROR ||
         error_code == NGHTTP2_REFUSED_STREAM;
}

}  // namespace

void serve(net::Connection& socket, const net::Remote& remote, net::HttpHandler& handler,
           Roster* roster) {
  socket.limit_unsent(most_unsent_bytes);
  auto owned = std::make_unique<ServerEndpoint>(socket, remote, handler);
  ServerEndpoint& server = *owned;
  if (roster != nullptr) server.join(*roster);
  socket.serve(std::move(owned));
  server.wake();
}

ServerEndpoint::ServerEndpoint(net::Connection& socket, net::Remote remote,
                               net::HttpHandler& handler)
    : Endpoint(Role::server, socket, socket.loop(), windows,
               {{NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS,
                 to_setting(socket.loop().limits().streams_per_connection)},
                {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, stream_window_bytes},
                {NGHTTP2_SETTINGS_ENABLE_CONNECT_PROTOCOL, 1}}),
      remote_(std::move(remote)),
      handler_(handler),
      guard_(loop().clock()),
      goaway_delay_(loop().clock(), [this] { send_last_goaway(); }) {}

ServerEndpoint::~ServerEndpoint() {
  if (roster_ != nullptr) roster_->remove(serial_);
  destroy_streams();
}

void ServerEndpoint::join(Roster& roster) {
  roster_ = &roster;
  serial_ = roster.add(*this);
}

void ServerEndpoint::spend(Overhead kind) {
  if (!guard_.spend(kind)) close(NGHTTP2_ENHANCE_YOUR_CALM, FloodGuard::complaint(kind));
}

void ServerEndpoint::inspect(const FrameHead& head, const FrameScanner::Piece& piece) {
  if (piece.completes_head) count_frame(head);
  if (head.type != priority_update_type || is_closing()) return;
  // nghttp2 reports either PRIORITY or PRIORITY_UPDATE, never both, so this one is read here.
  if (head.length <= longest_priority_update_bytes) priority_update_ += piece.payload;
  if (piece.completes_frame) read_priority_update(head, std::exchange(priority_update_, {}));
}

void ServerEndpoint::count_frame(const FrameHead& head) {
  switch (head.type) {
    case NGHTTP2_DATA:
      guard_.count_data(head.length);
      // Each request earns the one that may end it.
      if (head.length == 0) spend(Overhead::empty_frame);
      return check_closed_stream(head);
    case NGHTTP2_HEADERS:
      if (nghttp2_session_get_outbound_queue_size(session()) >
          most_queued_frames + 4 * loop().limits().streams_per_connection) {
        return close(NGHTTP2_ENHANCE_YOUR_CALM, "too many responses are unread");
      }
      return check_closed_stream(head);
    case NGHTTP2_CONTINUATION:
      if (head.length == 0) spend(Overhead::empty_frame);
      return;
    case NGHTTP2_RST_STREAM:
      if (find(head.id) != nullptr) flow::count_closed_stream(flow::Closed::by_peer);
      return spend(Overhead::reset);
    case NGHTTP2_PING: return spend(Overhead::ping);
    case NGHTTP2_SETTINGS: return spend(Overhead::settings);
    case NGHTTP2_PRIORITY:
    case priority_update_type: return spend(Overhead::priority);
    case NGHTTP2_WINDOW_UPDATE: return spend(Overhead::window_update);
    default: return spend(Overhead::empty_frame);
  }
}

// nghttp2 ignores frames on closed streams, where RFC 9113, 5.1 wants an error.
void ServerEndpoint::check_closed_stream(const FrameHead& head) {
  if (head.id > last_request_id_) {
    // A request earns this back, unless nghttp2 refuses or ignores it.
    if (head.type == NGHTTP2_HEADERS) spend(Overhead::empty_frame);
    return;
  }
  if (head.id % 2 == 0 || find(head.id) != nullptr) return;
  if (head.id <= last_reset_id_) {
    // It may have been on its way when we reset the stream.
    if (head.type == NGHTTP2_HEADERS) spend(Overhead::empty_frame);
  } else if (head.type == NGHTTP2_HEADERS) {
    close(NGHTTP2_STREAM_CLOSED, "HEADERS on a closed stream");
  } else {
    submit_reset(head.id, NGHTTP2_STREAM_CLOSED);
    spend(Overhead::reset);
  }
}

void ServerEndpoint::on_reset_submitted(StreamId id) {
  if (id % 2 == 1) last_reset_id_ = std::max(last_reset_id_, id);
}

void ServerEndpoint::on_invalid_frame(const nghttp2_frame& frame) {
  on_reset_submitted(frame.hd.stream_id);
}

void ServerEndpoint::on_data_sent(std::size_t size, bool fills_window) {
  guard_.count_data(size);
  if (size < tiny_window_bytes && !fills_window) guard_.count_tiny_frame();
}

void ServerEndpoint::on_begin_headers(const nghttp2_frame& frame) {
  if (frame.headers.cat != NGHTTP2_HCAT_REQUEST) return;
  const StreamId id = last_request_id_ = frame.hd.stream_id;
  auto owned = std::make_unique<ServerStream>(*this, id);
  ServerStream& stream = *owned;
  add(std::move(owned));
  guard_.count_request();
  if (has_flag(frame, NGHTTP2_FLAG_PRIORITY)) set_dependency(id, frame.headers.pri_spec);
  for (const auto& [early_id, urgency] : early_urgencies_) {
    if (early_id == id) stream.update_urgency(urgency);
  }
  std::erase_if(early_urgencies_, [&](const auto& early) { return early.first <= id; });
}

void ServerEndpoint::on_header(StreamId id, std::string_view name, std::string_view value) {
  ServerStream* stream = find_request(id);
  if (stream != nullptr && !stream->add_field(name, value)) {
    note_close(flow::Closed::too_large);
    close(NGHTTP2_ENHANCE_YOUR_CALM, "the header fields are too large or too many");
  }
}

void ServerEndpoint::on_headers(Stream& stream, const nghttp2_frame& frame) {
  auto& request = static_cast<ServerStream&>(stream);
  if (request.has_started()) return;
  if (request.is_too_large()) spend(Overhead::reset);
  request.start(!has_flag(frame, NGHTTP2_FLAG_END_STREAM));
  if (is_draining_) request.ask_to_finish();
}

void ServerEndpoint::on_frame(const nghttp2_frame& frame) {
  Endpoint::on_frame(frame);
  switch (frame.hd.type) {
    case NGHTTP2_DATA:
      if (frame.hd.length > 0 && frame.hd.length == frame.data.padlen &&
          !has_flag(frame, NGHTTP2_FLAG_END_STREAM)) {
        spend(Overhead::empty_frame);
      }
      return;
    case NGHTTP2_PRIORITY: return set_dependency(frame.hd.stream_id, frame.priority.pri_spec);
    case NGHTTP2_WINDOW_UPDATE: {
      const auto increment = static_cast<std::size_t>(frame.window_update.window_size_increment);
      if (increment < tiny_window_bytes) spend(Overhead::tiny_window_update);
      return;
    }
    case NGHTTP2_PING:
      if (has_flag(frame, NGHTTP2_FLAG_ACK) && goaway_delay_.is_running()) {
        send_last_goaway();
      }
      return;
    default: return;
  }
}

void ServerEndpoint::set_dependency(StreamId id, const nghttp2_priority_spec& spec) {
  scheduler().set_dependency(
      id, {.parent = spec.stream_id, .weight = spec.weight, .is_exclusive = spec.exclusive != 0});
  if (ServerStream* stream = find_request(id)) stream->apply_priority();
}

// RFC 9218, 7.1.
void ServerEndpoint::read_priority_update(const FrameHead& head, std::string_view payload) {
  if (head.id != 0) return close(NGHTTP2_PROTOCOL_ERROR, "PRIORITY_UPDATE must be on stream 0");
  if (payload.size() < stream_id_bytes) {
    return close(NGHTTP2_FRAME_SIZE_ERROR, "PRIORITY_UPDATE is too short or too long");
  }
  const StreamId id = read_stream_id(payload);
  const auto next_push_id = nghttp2_session_get_next_stream_id(session());
  if (id == 0 || (id % 2 == 0 && static_cast<std::uint32_t>(id) >= next_push_id)) {
    return close(NGHTTP2_PROTOCOL_ERROR, "PRIORITY_UPDATE names no stream");
  }
  const auto urgency = parse_urgency(payload.substr(stream_id_bytes));
  if (!urgency) return;
  if (ServerStream* stream = find_request(id)) return stream->update_urgency(*urgency);
  if (id % 2 == 0 || id <= last_request_id_) return;

  std::erase_if(early_urgencies_, [&](const auto& early) { return early.first == id; });
  if (early_urgencies_.size() >= loop().limits().streams_per_connection) {
    return close(NGHTTP2_PROTOCOL_ERROR, "PRIORITY_UPDATE for too many streams that are not open");
  }
  early_urgencies_.emplace_back(id, *urgency);
}

bool ServerEndpoint::can_push() const {
  const auto setting = [&](nghttp2_settings_id id) {
    return nghttp2_session_get_remote_settings(session(), id);
  };
  return !is_draining_ && !is_closing() && setting(NGHTTP2_SETTINGS_ENABLE_PUSH) != 0 &&
         setting(NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS) != 0 &&
         stream_count() < loop().limits().streams_per_connection;
}

ServerStream& ServerEndpoint::add_pushed(StreamId id, StreamId parent) {
  auto owned = std::make_unique<ServerStream>(*this, id);
  ServerStream& stream = *owned;
  add(std::move(owned));
  scheduler().set_dependency(id, {.parent = parent});
  wake();
  return stream;
}

void ServerEndpoint::on_frame_sent(const nghttp2_frame& frame) {
  Endpoint::on_frame_sent(frame);
  // nghttp2 would send a PING ahead of a GOAWAY that was queued with it.
  if (frame.hd.type == NGHTTP2_GOAWAY && goaway_delay_.is_running()) {
    nghttp2_submit_ping(session(), NGHTTP2_FLAG_NONE, nullptr);
  }
  if (frame.hd.type == NGHTTP2_RST_STREAM && is_provoked(frame.rst_stream.error_code)) {
    const bool is_refused = frame.rst_stream.error_code == NGHTTP2_REFUSED_STREAM;
    flow::count_closed_stream(is_refused ? flow::Closed::refused : flow::Closed::protocol_error);
    on_reset_submitted(frame.hd.stream_id);
    spend(Overhead::reset);
  }
  if (frame.hd.type != NGHTTP2_PUSH_PROMISE) return;
  if (ServerStream* pushed = find_request(frame.push_promise.promised_stream_id)) {
    pushed->start_later();
  }
}

void ServerEndpoint::check_timeouts() {
  const flow::Time deadline = now() - loop().limits().idle_timeout;
  if (stream_count() == 0 && last_activity() <= deadline) {
    note_close(flow::Closed::idle_timeout);
    return close(NGHTTP2_NO_ERROR, "the connection was idle");
  }
  end_stalled_output();
  for (Stream* stream : streams()) {
    if (!static_cast<ServerStream*>(stream)->has_stalled_input(deadline)) continue;
    flow::count_closed_stream(flow::Closed::request_timeout);
    stream->reset(stream->has_sent_end() ? NGHTTP2_NO_ERROR : NGHTTP2_CANCEL);
  }
}

// RFC 9113, 6.8: a first GOAWAY warns, so that requests already on their way are still served.
void ServerEndpoint::on_shutdown() {
  if (is_closing() || std::exchange(is_draining_, true)) return;
  nghttp2_submit_shutdown_notice(session());
  goaway_delay_.start(goaway_patience);
  wake();
  Endpoint::on_shutdown();
}

void ServerEndpoint::send_last_goaway() {
  goaway_delay_.cancel();
  if (is_closing()) return;
  nghttp2_submit_goaway(session(), NGHTTP2_FLAG_NONE, last_request_id_, NGHTTP2_NO_ERROR, nullptr,
                        0);
  wake();
}

}  // namespace weir::h2
