// Responses in the broker's own forms: JSON, and errors as {"error","args","kwargs"}.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "net/http.hpp"
#include "wamp/codec/payload.hpp"
#include "wamp/event.hpp"

namespace weir::broker {

// Refuses a request. The text becomes the error's first argument, and must be UTF-8.
class HttpError : public std::runtime_error {
 public:
  // `uri` is a literal.
  HttpError(int status, std::string_view uri, const std::string& text)
      : std::runtime_error(text), status_(status), uri_(uri) {}

  int status() const { return status_; }
  std::string_view uri() const { return uri_; }

 private:
  int status_;
  std::string_view uri_;
};

HttpError bad_request(const std::string& text);
HttpError not_found(std::string_view path);
HttpError body_too_large(std::size_t limit_bytes);

// The status for an error that the router or a callee sent; 502 for one that it does not know.
int status_of(std::string_view error_uri);

// Appends `"args":[…],"kwargs":{…}`, on one line.
void append_payload_fields(const wamp::Payload& payload, std::string& out);
void append_event_json(const wamp::Event& event, std::string& out);
std::string error_json(std::string_view uri, const wamp::Payload& payload);

// The one response to an exchange, with the headers, such as CORS, that it carries in any case.
// It is valid for as long as the exchange is.
class Reply {
 public:
  explicit Reply(net::Exchange& exchange) : exchange_(&exchange) {}

  net::Exchange& exchange() const { return *exchange_; }
  const net::Headers& headers() const { return headers_; }
  void add_header(std::string name, std::string value) {
    headers_.push_back({std::move(name), std::move(value)});
  }

  // Sends the head, with no content type if that is empty. The body then goes to exchange().
  void begin(int status, std::string_view content_type, std::optional<std::uint64_t> length);
  bool has_begun() const { return has_begun_; }

  // Each of these sends a whole response.
  void send(int status, std::string_view content_type, std::string_view body);
  void send_empty(int status);
  void send_json(int status, std::string_view json);
  void send_error(int status, std::string_view uri, const wamp::Payload& payload);
  void send_error(const HttpError& error);

 private:
  net::Exchange* exchange_;
  net::Headers headers_;
  bool has_begun_ = false;
};

}  // namespace weir::broker
