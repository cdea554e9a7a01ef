#include "h2/request_stream.hpp"

#include <charconv>
#include <string>
#include <utility>

#include "h2/client_endpoint.hpp"

namespace weir::h2 {

RequestStream::RequestStream(ClientEndpoint& client, StreamId id)
    : StreamFace(client, id), client_(client) {}

void RequestStream::start(const ClientRequest& request, std::unique_ptr<ResponseHandler> handler) {
  is_tunnel_ = !request.protocol.empty();
  window_bytes_ = request.window_bytes;
  listener_ = handler.get();
  set_handler(std::move(handler));
  note_head(request.has_body || is_tunnel_, std::nullopt);
}

void RequestStream::on_head_sent() {
  if (!window_bytes_) return;
  nghttp2_session_set_local_window_size(client_.session(), NGHTTP2_FLAG_NONE, id(),
                                        to_window(*window_bytes_));
}

void RequestStream::add_field(std::string_view name, std::string_view value) {
  // Trailers are dropped.
  if (has_response_) return;
  const net::Limits& limits = client_.loop().limits();
  field_bytes_ += name.size() + value.size();
  if (field_bytes_ > limits.header_bytes || response_.headers.size() > limits.header_count) {
    failure_ = {"the response's header fields are too large or too many"};
    reset(NGHTTP2_CANCEL);
  } else if (name == ":status") {
    std::from_chars(value.data(), value.data() + value.size(), response_.status);
  } else {
    if (response_.headers.empty()) response_.headers.reserve(8);
    response_.headers.push_back({std::string(name), std::string(value)});
  }
}

void RequestStream::end_fields() {
  if (has_response_) return;
  const Response response = std::exchange(response_, {});
  has_response_ = response.status >= 200;
  if (listener_ == nullptr) return;
  if (has_response_) {
    listener_->on_response(*this, response);
  } else {
    listener_->on_interim(response);
  }
}

bool RequestStream::is_due_input() const {
  return !has_input_ended() && !is_paused() && !(is_tunnel_ && has_response_);
}

void RequestStream::set_dependency(Dependency dependency) {
  if (!is_retired() && !is_concluded_) client_.send_dependency(id(), dependency);
}

void RequestStream::set_urgency(Urgency urgency) {
  if (!is_retired() && !is_concluded_) client_.send_urgency(id(), urgency);
}

void RequestStream::serve(std::unique_ptr<flow::StreamHandler> handler) {
  listener_ = nullptr;
  set_handler(std::move(handler));
}

void RequestStream::abort() {
  if (is_retired()) return;
  listener_ = nullptr;
  if (is_concluded_) return retire();
  reset(NGHTTP2_CANCEL);
}

void RequestStream::on_closed(std::uint32_t error_code) {
  if (has_input_ended()) return conclude({});
  conclude({.reason = std::string("the stream was reset: ") + nghttp2_http2_strerror(error_code),
            .can_retry = error_code == NGHTTP2_REFUSED_STREAM});
}

void RequestStream::conclude(Failure failure) {
  if (is_retired()) return;
  is_concluded_ = true;
  if (!failure.reason.empty()) failure_ = std::move(failure);
  if (!has_input_ended() || !has_undelivered_input()) return retire();
  close_output();
}

void RequestStream::tend() {
  h2::Stream::tend();
  if (is_concluded_ && !has_undelivered_input()) retire();
}

void RequestStream::dismiss_handler() {
  if (listener_ != nullptr && (!has_input_ended() || has_undelivered_input())) {
    listener_->on_failure(failure_.value_or(Failure{"the request could not be sent"}));
  }
  listener_ = nullptr;
  h2::Stream::dismiss_handler();
}

}  // namespace weir::h2
