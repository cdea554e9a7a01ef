#include "broker/asgi/worker_message.hpp"

#include <algorithm>
#include <utility>

#include "broker/log/log.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::broker::asgi {
namespace {

// Counted as in RFC 9113, section 6.5.2.
constexpr std::size_t max_header_bytes = 60 << 10;
constexpr std::size_t header_overhead_bytes = 32;

// Beside `connection` itself (RFC 9113, section 8.2.2).
constexpr std::string_view connection_headers[] = {"keep-alive", "proxy-connection", "te",
                                                   "transfer-encoding", "upgrade"};

std::string_view data_of(const wamp::Value& value, std::string_view what) {
  if (value.binary() != nullptr) return value.binary()->bytes;
  if (value.text() != nullptr) return *value.text();
  if (!value.is_null()) throw WorkerError(std::string(what) + " must be bytes or text");
  return {};
}

bool is_control(unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; }

net::Header header_of(const wamp::Value& value) {
  const wamp::List* pair = value.list();
  if (pair == nullptr || pair->size() != 2) throw WorkerError("a header must be [name, value]");
  const std::string_view name = data_of(pair->front(), "a header's name");
  const std::string_view text = data_of(pair->back(), "a header's value");
  if (!net::is_token(name)) throw WorkerError(in_quotes(name) + " is not a header's name");
  if (std::ranges::any_of(text, is_control)) {
    throw WorkerError("the header " + in_quotes(name) + " has a line break or control character");
  }
  return {net::to_lower(name), std::string(net::trim(text))};
}

std::uint64_t length_of(std::string_view text, std::optional<std::uint64_t> earlier) {
  const auto length = flow::parse_number<std::uint64_t>(text);
  if (!length || earlier.value_or(*length) != *length) {
    throw WorkerError("content-length must be one whole number");
  }
  return *length;
}

}  // namespace

WorkerMessage::WorkerMessage(const wamp::Payload& payload) {
  try {
    values_ = payload.args();
  } catch (const wamp::DecodeError& error) {
    throw WorkerError(error.what());
  }
  if (values_.empty() || values_.front().text() == nullptr) {
    throw WorkerError("a message's kind must be a string");
  }
}

const wamp::Value& WorkerMessage::field(std::size_t index) const {
  static const wamp::Value absent;
  return index + 2 < values_.size() ? values_[index + 2] : absent;
}

std::int64_t WorkerMessage::number(std::size_t index, std::string_view what) const {
  const auto number = field(index).integer();
  if (!number || *number < 0) throw WorkerError(std::string(what) + " must be a whole number");
  return *number;
}

bool WorkerMessage::flag(std::size_t index, std::string_view what) const {
  if (field(index).is_null()) return false;
  const auto flag = field(index).boolean();
  if (!flag) throw WorkerError(std::string(what) + " must be a boolean");
  return *flag;
}

std::string_view WorkerMessage::data(std::size_t index, std::string_view what) const {
  return data_of(field(index), what);
}

ResponseHeaders WorkerMessage::headers(std::size_t index) const {
  ResponseHeaders result;
  if (field(index).is_null()) return result;
  const wamp::List* pairs = field(index).list();
  if (pairs == nullptr) throw WorkerError("the headers must be a list");
  std::size_t bytes = 0;
  for (const wamp::Value& pair : *pairs) {
    net::Header header = header_of(pair);
    bytes += header.name.size() + header.value.size() + header_overhead_bytes;
    if (bytes > max_header_bytes) throw WorkerError("the headers are over the limit of 60 KiB");
    if (header.name == "content-length") {
      result.length = length_of(header.value, result.length);
    } else if (header.name == "connection") {
      result.closes_connection |= net::has_header_item({header}, "connection", "close");
    } else if (std::ranges::count(connection_headers, header.name) == 0) {
      result.headers.push_back(std::move(header));
    }
  }
  return result;
}

}  // namespace weir::broker::asgi
