#include "h2/endpoint.hpp"

#include <algorithm>
#include <utility>

#include "net/close_reason.hpp"

namespace weir::h2 {

Endpoint::Endpoint(Role role, flow::Stream& socket, net::Loop& loop, Windows windows,
                   std::initializer_list<nghttp2_settings_entry> settings)
    : Session(role),
      socket_(socket),
      loop_(loop),
      windows_(windows),
      scanner_(role == Role::server ? NGHTTP2_CLIENT_MAGIC_LEN : 0),
      chores_(loop, [this] { do_chores(); }),
      timeouts_(loop.clock(),
                [this] {
                  timeouts_.start(std::max<flow::Duration>(loop_.limits().idle_timeout / 4,
                                                           std::chrono::milliseconds(1)));
                  if (!is_closing()) check_timeouts();
                }),
      head_deadline_(loop.clock(),
                     [this] {
                       note_close(flow::Closed::handshake_timeout);
                       close(NGHTTP2_PROTOCOL_ERROR, has_settings_
                                                         ? "a header block took too long"
                                                         : "no HTTP/2 preface came in time");
                     }),
      last_activity_(now()) {
  nghttp2_submit_settings(session(), NGHTTP2_FLAG_NONE, settings.begin(), settings.size());
  nghttp2_session_set_local_window_size(session(), NGHTTP2_FLAG_NONE, 0,
                                        static_cast<std::int32_t>(windows.connection_bytes));
  timeouts_.start(loop.limits().idle_timeout / 4);
  head_deadline_.start(loop.limits().handshake_timeout);
}

void Endpoint::add(std::unique_ptr<Stream> stream) {
  Stream& added = *stream;
  streams_.emplace(added.id_, std::move(stream));
  scheduler_.add(added.entry_, added.id_);
  last_found_ = &added;
}

Stream* Endpoint::find(StreamId id) const {
  if (last_found_ != nullptr && last_found_->id_ == id) return last_found_;
  const auto at = streams_.find(id);
  return at == streams_.end() ? nullptr : last_found_ = at->second.get();
}

std::vector<Stream*> Endpoint::streams() const {
  std::vector<Stream*> all;
  all.reserve(streams_.size());
  for (const auto& [id, stream] : streams_) all.push_back(stream.get());
  std::ranges::sort(all, {}, &Stream::id_);
  return all;
}

void Endpoint::take_out(Stream& stream) {
  scheduler_.remove(stream.entry_);
  last_found_ = nullptr;
  const auto at = streams_.find(stream.id_);
  retired_.push_back(std::move(at->second));
  streams_.erase(at);
  if (streams_.empty()) last_activity_ = now();
  chores_.schedule();
}

void Endpoint::tend_later(StreamId id) {
  to_tend_.push_back(id);
  chores_.schedule();
}

void Endpoint::do_chores() {
  for (const StreamId id : std::exchange(to_tend_, {})) {
    if (Stream* stream = find(id)) stream->tend();
  }
  if (std::exchange(has_overflow_, false)) shed_output();
  if (state_ == State::closing) {
    flush();
    write_goaway();
    state_ = State::closed;
    for (Stream* stream : streams()) abandon(*stream);
  }
  destroy_retired();
  if (streams_.empty()) on_last_stream_gone();
  if (state_ == State::closed && streams_.empty() && std::exchange(has_socket_, false)) {
    socket_.end();
  }
}

void Endpoint::destroy_retired() {
  // NOLINTNEXTLINE(modernize-loop-convert): a handler that is stopped may retire more streams.
  for (std::size_t i = 0; i < retired_.size(); ++i) retired_[i]->dismiss_handler();
  retired_.clear();
}

void Endpoint::destroy_streams() {
  on_stop();
  for (Stream* stream : streams()) {
    abandon(*stream);
    stream->retire();
  }
  destroy_retired();
}

void Endpoint::note_close(flow::Closed why) {
  if (has_socket_) net::note_close(socket_, why);
}

void Endpoint::close(std::uint32_t error_code, std::string_view reason) {
  if (is_closing()) return;
  if (error_code == NGHTTP2_ENHANCE_YOUR_CALM) {
    note_close(flow::Closed::flood);
  } else if (error_code != NGHTTP2_NO_ERROR) {
    note_close(error_code == NGHTTP2_INTERNAL_ERROR ? flow::Closed::aborted
                                                    : flow::Closed::protocol_error);
  }
  state_ = State::closing;
  close_code_ = error_code;
  close_reason_ = reason;
  chores_.schedule();
}

void Endpoint::fail(int nghttp2_error) {
  has_failed_ = true;
  switch (nghttp2_error) {
    case NGHTTP2_ERR_FLOODED:
      return close(NGHTTP2_ENHANCE_YOUR_CALM, "too many PING or SETTINGS frames");
    case NGHTTP2_ERR_NOMEM:
    case NGHTTP2_ERR_CALLBACK_FAILURE: return close(NGHTTP2_INTERNAL_ERROR, "internal error");
    default: return close(NGHTTP2_PROTOCOL_ERROR, nghttp2_strerror(nghttp2_error));
  }
}

void Endpoint::on_end() { close(NGHTTP2_NO_ERROR, "the peer closed the connection"); }

void Endpoint::on_stop() {
  if (!is_closing()) close_reason_ = "the connection was lost";
  if (state_ == State::open) state_ = State::closing;
  has_socket_ = false;
}

void Endpoint::on_shutdown() {
  for (Stream* stream : streams()) stream->ask_to_finish();
}

}  // namespace weir::h2
