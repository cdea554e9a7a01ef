#include "bench/load/http2/wire.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <new>
#include <string_view>
#include <utility>

#include "flow/digits.hpp"

namespace weir::load {
namespace {

// RFC 9218 section 2.1.
constexpr auto no_tree_setting = static_cast<nghttp2_settings_id>(9);
constexpr std::size_t frame_type_offset = 3;
// A timer that fires late is made up for, up to this much.
constexpr Duration pacing_slack = std::chrono::milliseconds(5);

std::string_view as_text(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

std::string describe(const nghttp2_goaway& goaway) {
  return fmt::format("{}{}{}", nghttp2_http2_strerror(goaway.error_code),
                     goaway.opaque_data_len > 0 ? ", " : "",
                     as_text(goaway.opaque_data, goaway.opaque_data_len));
}

void note_field(WireStream& stream, std::string_view name, std::string_view value) {
  if (name == ":status") {
    stream.status = flow::parse_number<int>(value).value_or(0);
  } else if (name == "content-length") {
    stream.length = flow::parse_number<std::uint64_t>(value);
  } else if (name == "content-type") {
    stream.is_event_stream = value.starts_with("text/event-stream");
  }
}

}  // namespace

struct Wire::Callbacks {
  template <class Call>
  static int with_wire(void* user, const Call& call) noexcept {
    try {
      if (Wire& wire = *static_cast<Wire*>(user); wire.listener_ != nullptr) call(wire);
      return 0;
    } catch (...) {
      return NGHTTP2_ERR_CALLBACK_FAILURE;
    }
  }

  static int received(nghttp2_session*, const nghttp2_frame* frame, void* user) {
    return with_wire(user, [&](Wire& wire) { wire.on_frame(*frame); });
  }

  static int sent(nghttp2_session*, const nghttp2_frame* frame, void* user) {
    return with_wire(user, [&](Wire& wire) { wire.on_frame_sent(*frame); });
  }

  static int field(nghttp2_session*, const nghttp2_frame* frame, const std::uint8_t* name,
                   std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                   std::uint8_t, void* user) {
    return with_wire(user, [&](Wire& wire) {
      if (WireStream* stream = wire.find(frame->hd.stream_id); stream && !stream->has_head) {
        note_field(*stream, as_text(name, name_size), as_text(value, value_size));
      }
    });
  }

  static int body(nghttp2_session*, std::uint8_t, std::int32_t id, const std::uint8_t*,
                  std::size_t size, void* user) {
    return with_wire(user, [&](Wire& wire) {
      if (WireStream* stream = wire.find(id)) wire.listener_->on_body(*stream, size);
    });
  }

  static int closed(nghttp2_session*, std::int32_t id, std::uint32_t error_code, void* user) {
    return with_wire(user, [&](Wire& wire) {
      if (WireStream* stream = wire.find(id)) wire.listener_->on_closed(*stream, error_code);
    });
  }

  static nghttp2_session* make_session(Wire& wire) {
    nghttp2_session_callbacks* callbacks = nullptr;
    nghttp2_option* options = nullptr;
    nghttp2_session* session = nullptr;
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0) {
      nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, received);
      nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, sent);
      nghttp2_session_callbacks_set_on_header_callback(callbacks, field);
      nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, body);
      nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, closed);
      nghttp2_option_set_no_auto_window_update(options, 1);
      nghttp2_session_client_new2(&session, callbacks, &wire, options);
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    if (session == nullptr) throw std::bad_alloc();
    return session;
  }
};

Wire::Wire(net::Connection& socket, const Settings& settings, Listener& listener)
    : socket_(socket),
      listener_(&listener),
      bandwidth_(settings.bandwidth),
      session_(Callbacks::make_session(*this), nghttp2_session_del),
      flush_(socket.loop(), [this] { flush(); }),
      resume_(socket.loop().clock(), [this] { pause_.release(); }) {
  const nghttp2_settings_entry entries[] = {
      {NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
      {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE,
       static_cast<std::uint32_t>(settings.stream_window_bytes)},
      {no_tree_setting, 1}};
  nghttp2_submit_settings(session_.get(), NGHTTP2_FLAG_NONE, entries,
                          std::size(entries) - (settings.disowns_tree ? 0 : 1));
  update_window(0, settings.connection_window_bytes - NGHTTP2_INITIAL_CONNECTION_WINDOW_SIZE);
}

bool Wire::request(WireStream& stream, std::span<const nghttp2_nv> fields, std::int32_t parent,
                   int weight) {
  const nghttp2_priority_spec priority{.stream_id = parent, .weight = weight};
  stream.id = std::max(nghttp2_submit_request(session_.get(), &priority, fields.data(),
                                              fields.size(), nullptr, &stream),
                       0);
  flush_.schedule();
  return stream.id > 0;
}

void Wire::set_parent(const WireStream& stream, std::int32_t parent, int weight) {
  const nghttp2_priority_spec priority{.stream_id = parent, .weight = weight};
  nghttp2_submit_priority(session_.get(), NGHTTP2_FLAG_NONE, stream.id, &priority);
  flush_.schedule();
}

void Wire::cancel(const WireStream& stream) {
  nghttp2_submit_rst_stream(session_.get(), NGHTTP2_FLAG_NONE, stream.id, NGHTTP2_CANCEL);
  flush_.schedule();
}

void Wire::grant(WireStream& stream, std::uint64_t bytes) {
  update_window(stream.id, bytes + std::exchange(stream.padding_bytes, 0));
}

// nghttp2's count includes padding, and what was on its way to streams that have been reset.
void Wire::refill_window(std::uint64_t least_bytes) {
  const std::int32_t used = nghttp2_session_get_effective_recv_data_length(session_.get());
  if (std::cmp_greater_equal(used, least_bytes)) update_window(0, used);
}

void Wire::update_window(std::int32_t id, std::uint64_t bytes) {
  nghttp2_submit_window_update(session_.get(), NGHTTP2_FLAG_NONE, id,
                               static_cast<std::int32_t>(bytes));
  flush_.schedule();
}

void Wire::close() {
  listener_ = nullptr;
  socket_.abort();
}

std::size_t Wire::stream_limit() const {
  return nghttp2_session_get_remote_settings(session_.get(),
                                             NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

bool Wire::server_disowns_tree() const {
  return nghttp2_session_get_remote_settings(session_.get(), no_tree_setting) == 1;
}

WireStream* Wire::find(std::int32_t id) const {
  return static_cast<WireStream*>(nghttp2_session_get_stream_user_data(session_.get(), id));
}

void Wire::on_data(std::span<char> bytes) {
  if (listener_ == nullptr) return;
  if (greeting_.size() <= frame_type_offset) {
    greeting_.append(bytes.data(), std::min<std::size_t>(bytes.size(), 40));
    if (greeting_.size() > frame_type_offset && greeting_[frame_type_offset] != NGHTTP2_SETTINGS) {
      return lose(fmt::format("the server does not speak HTTP/2 here: it answered '{}'",
                              greeting_.substr(0, greeting_.find_first_of("\r\n"))));
    }
  }
  listener_->on_read_start();
  const ssize_t result = nghttp2_session_mem_recv(
      session_.get(), reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
  if (result < 0) {
    return lose(fmt::format("the server broke the rules of HTTP/2: {}",
                            nghttp2_strerror(static_cast<int>(result))));
  }
  if (listener_ != nullptr) listener_->on_read_end();
  if (bandwidth_) pace(bytes.size());
  flush_.schedule();
}

void Wire::pace(std::size_t bytes) {
  next_read_ = std::max(next_read_, Time::clock::now() - pacing_slack) +
               from_seconds(static_cast<double>(bytes) / *bandwidth_);
  pause_ = socket_.pause();
  resume_.start_at(next_read_);
}

void Wire::on_frame(const nghttp2_frame& frame) {
  const std::uint8_t type = frame.hd.type;
  if (type == NGHTTP2_HEADERS || type == NGHTTP2_DATA) {
    WireStream* stream = find(frame.hd.stream_id);
    if (stream == nullptr) return;
    if (type == NGHTTP2_DATA) stream->padding_bytes += frame.data.padlen;
    stream->has_end = (frame.hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
    if (stream->status >= 200 && !std::exchange(stream->has_head, true)) {
      listener_->on_head(*stream);
    }
  } else if (type == NGHTTP2_SETTINGS && !std::exchange(has_settings_, true)) {
    listener_->on_settings();
  } else if (type == NGHTTP2_GOAWAY && frame.goaway.error_code == NGHTTP2_NO_ERROR) {
    listener_->on_goaway();
  } else if (type == NGHTTP2_GOAWAY) {
    lose("the server ended the connection with " + describe(frame.goaway));
  }
}

void Wire::on_frame_sent(const nghttp2_frame& frame) {
  if (frame.hd.type == NGHTTP2_HEADERS) {
    if (WireStream* stream = find(frame.hd.stream_id)) listener_->on_sent(*stream);
  } else if (frame.hd.type == NGHTTP2_GOAWAY) {
    lose("the server broke the rules of HTTP/2: " + describe(frame.goaway));
  }
}

void Wire::flush() {
  const std::uint8_t* bytes = nullptr;
  ssize_t size = 0;
  while (listener_ != nullptr && (size = nghttp2_session_mem_send(session_.get(), &bytes)) > 0) {
    output_ += as_text(bytes, size);
  }
  if (size < 0) return lose(nghttp2_strerror(static_cast<int>(size)));
  if (!output_.empty()) socket_.write(output_);
  output_.clear();
}

void Wire::on_end() {
  lose(has_settings_ ? "the server closed the connection"
                     : "the server closed the connection without speaking HTTP/2; if it expects "
                       "TLS, use https://");
}

void Wire::lose(const std::string& cause) {
  Listener* listener = listener_;
  close();
  if (listener != nullptr) listener->on_lost(cause);
}

}  // namespace weir::load
