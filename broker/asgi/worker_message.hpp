// A message from a worker, and the checks that keep it from corrupting the client's connection.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "net/http.hpp"
#include "wamp/codec/payload.hpp"

namespace weir::broker::asgi {

// The worker broke the protocol. That ends one request; the text names the cause.
class WorkerError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct ResponseHeaders {
  // Without those about framing and the connection, which are the broker's.
  net::Headers headers;
  std::optional<std::uint64_t> length;
  bool closes_connection = false;
};

// Fields count from 0, after the kind and the reply channel. Everything throws WorkerError.
class WorkerMessage {
 public:
  explicit WorkerMessage(const wamp::Payload& payload);

  const std::string& kind() const { return *values_.front().text(); }
  // Null if it was left out.
  const wamp::Value& field(std::size_t index) const;
  std::int64_t number(std::size_t index, std::string_view what) const;
  bool flag(std::size_t index, std::string_view what) const;
  // Bytes or text; empty for null.
  std::string_view data(std::size_t index, std::string_view what) const;
  ResponseHeaders headers(std::size_t index) const;

 private:
  wamp::List values_;
};

}  // namespace weir::broker::asgi
