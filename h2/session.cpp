#include "h2/session.hpp"

#include <cstring>
#include <new>

#include "h2/block_pool.hpp"
#include "h2/frame_scanner.hpp"

namespace weir::h2 {
namespace {

constexpr std::uint8_t no_flags = NGHTTP2_FLAG_NONE;

std::string_view to_view(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

template <class Call>
int guarded(void* user, const Call& call) noexcept {
  try {
    call(*static_cast<Session*>(user));
    return 0;
  } catch (...) {
    return NGHTTP2_ERR_CALLBACK_FAILURE;
  }
}

nghttp2_mem pooled_memory() {
  return {
      .malloc = [](std::size_t size, void*) { return allocate_block(size); },
      .free = [](void* block, void*) { free_block(block); },
      .calloc =
          [](std::size_t count, std::size_t size, void*) {
            void* block = allocate_block(count * size);
            return block == nullptr ? nullptr : std::memset(block, 0, count * size);
          },
      .realloc = [](void* block, std::size_t size, void*) { return resize_block(block, size); }};
}

auto make_options() {
  nghttp2_option* options = nullptr;
  if (nghttp2_option_new(&options) != 0) throw std::bad_alloc();
  nghttp2_option_set_no_auto_window_update(options, 1);
  nghttp2_option_set_no_closed_streams(options, 1);
  // nghttp2's own guards stay as a second line, behind ours, which know what a client has earned.
  nghttp2_option_set_max_outbound_ack(options, 10'000);
#ifdef WEIR_NGHTTP2_HAS_STREAM_RESET_RATE_LIMIT
  nghttp2_option_set_stream_reset_rate_limit(options, 1'000'000, 100'000);
#endif
#ifdef WEIR_NGHTTP2_HAS_MAX_CONTINUATIONS
  nghttp2_option_set_max_continuations(options, 2 * Session::most_continuations);
#endif
  return std::unique_ptr<nghttp2_option, void (*)(nghttp2_option*)>(options, nghttp2_option_del);
}

}  // namespace

struct Session::Callbacks {
  template <void (Session::*member)(const nghttp2_frame&)>
  static int frame(nghttp2_session*, const nghttp2_frame* frame, void* user) {
    return guarded(user, [&](Session& self) { (self.*member)(*frame); });
  }

  template <void (Session::*member)(const nghttp2_frame&)>
  static int failed_frame(nghttp2_session*, const nghttp2_frame* frame, int, void* user) {
    return guarded(user, [&](Session& self) { (self.*member)(*frame); });
  }

  static int header(nghttp2_session*, const nghttp2_frame* frame, const std::uint8_t* name,
                    std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                    std::uint8_t, void* user) {
    return guarded(user, [&](Session& self) {
      self.on_header(frame->hd.stream_id, to_view(name, name_size), to_view(value, value_size));
    });
  }

  static int data_chunk(nghttp2_session*, std::uint8_t, StreamId id, const std::uint8_t* bytes,
                        std::size_t size, void* user) {
    // The bytes lie in the input that we passed in, which is ours to change.
    auto* input = reinterpret_cast<char*>(const_cast<std::uint8_t*>(bytes));
    return guarded(user, [&](Session& self) { self.on_data_chunk(id, {input, size}); });
  }

  static int stream_close(nghttp2_session*, StreamId id, std::uint32_t error_code, void* user) {
    return guarded(user, [&](Session& self) { self.on_stream_close(id, error_code); });
  }

  static ssize_t read_data(nghttp2_session*, StreamId, std::uint8_t*, std::size_t,
                           std::uint32_t* flags, nghttp2_data_source*, void* user) {
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY | NGHTTP2_DATA_FLAG_EOF;
    return static_cast<ssize_t>(static_cast<Session*>(user)->data_size_);
  }

  static int send_data(nghttp2_session*, nghttp2_frame* frame, const std::uint8_t* head,
                       std::size_t size, nghttp2_data_source*, void* user) {
    return guarded(user, [&](Session& self) {
      self.write_data(frame->hd.stream_id, to_view(head, frame_head_bytes), size);
    });
  }

  static auto make() {
    nghttp2_session_callbacks* all = nullptr;
    if (nghttp2_session_callbacks_new(&all) != 0) throw std::bad_alloc();
    nghttp2_session_callbacks_set_on_begin_headers_callback(all, frame<&Session::on_begin_headers>);
    nghttp2_session_callbacks_set_on_header_callback(all, header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(all, data_chunk);
    nghttp2_session_callbacks_set_on_frame_recv_callback(all, frame<&Session::on_frame>);
    nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(
        all, failed_frame<&Session::on_invalid_frame>);
    nghttp2_session_callbacks_set_on_frame_send_callback(all, frame<&Session::on_frame_sent>);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(
        all, failed_frame<&Session::on_frame_not_sent>);
    nghttp2_session_callbacks_set_on_stream_close_callback(all, stream_close);
    nghttp2_session_callbacks_set_send_data_callback(all, send_data);
    return std::unique_ptr<nghttp2_session_callbacks, void (*)(nghttp2_session_callbacks*)>(
        all, nghttp2_session_callbacks_del);
  }
};

Session::Session(Role role) : session_(nullptr, nghttp2_session_del) {
  const auto make =
      role == Role::server ? nghttp2_session_server_new3 : nghttp2_session_client_new3;
  nghttp2_mem memory = pooled_memory();
  nghttp2_session* made = nullptr;
  if (make(&made, Callbacks::make().get(), this, make_options().get(), &memory) != 0) {
    throw std::bad_alloc();
  }
  session_.reset(made);
}

bool Session::submit_data(StreamId id, std::size_t size, bool is_last) {
  data_size_ = size;
  const nghttp2_data_provider provider{.source = {}, .read_callback = Callbacks::read_data};
  const std::uint8_t flags = is_last ? std::uint8_t{NGHTTP2_FLAG_END_STREAM} : no_flags;
  return nghttp2_submit_data(session(), flags, id, &provider) == 0;
}

}  // namespace weir::h2
