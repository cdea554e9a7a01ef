#include "h2/request_stream.hpp"

#include <string>
#include <utility>

#include "flow/digits.hpp"
#include "h2/endpoint.hpp"

namespace weir::h2 {

void RequestStream::start(bool has_body, std::unique_ptr<ResponseHandler> handler) {
  listener_ = handler.get();
  set_handler(std::move(handler));
  note_head(has_body, std::nullopt);
}

void RequestStream::add_field(std::string_view name, std::string_view value) {
  // Trailers are dropped.
  if (has_response_) return;
  const net::Limits& limits = endpoint().loop().limits();
  field_bytes_ += name.size() + value.size();
  if (field_bytes_ > limits.header_bytes || response_.headers.size() > limits.header_count) {
    failure_ = "the response's header fields are too large or too many";
    reset(NGHTTP2_CANCEL);
  } else if (name == ":status") {
    response_.status = flow::parse_number<int>(value).value_or(0);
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
  conclude(std::string("the stream was reset: ") + nghttp2_http2_strerror(error_code));
}

void RequestStream::conclude(std::string_view reason) {
  if (is_retired()) return;
  is_concluded_ = true;
  failure_ = reason;
  if (!has_input_ended() || !has_undelivered_input()) return retire();
  close_output();
}

void RequestStream::tend() {
  h2::Stream::tend();
  if (is_concluded_ && !has_undelivered_input()) retire();
}

void RequestStream::dismiss_handler() {
  if (listener_ != nullptr && (!has_input_ended() || has_undelivered_input())) {
    listener_->on_failure(failure_.empty() ? "the request could not be sent" : failure_);
  }
  listener_ = nullptr;
  h2::Stream::dismiss_handler();
}

}  // namespace weir::h2
