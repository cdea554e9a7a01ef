#include "net/http1/beast.hpp"

// Asio 1.74 uses std::exchange without including this.
#include <utility>
// This comment keeps the formatter from sorting it below.
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <limits>
#include <type_traits>

#include "net/http_text.hpp"

namespace weir::net::http1 {
namespace {

namespace http = boost::beast::http;
using Error = boost::beast::error_code;
using Text = boost::beast::string_view;

template <class Head>
class Parser final : public http::basic_parser<std::is_same_v<Head, RequestHead>> {
 public:
  static constexpr bool is_request = std::is_same_v<Head, RequestHead>;

  Parser(Head& head, Headers& headers) : head_(head), headers_(headers) {}

  std::optional<std::string> parse(std::string_view text) {
    this->header_limit(std::numeric_limits<std::uint32_t>::max());
    this->body_limit(std::numeric_limits<std::uint64_t>::max());
    Error error;
    this->put(boost::asio::const_buffer(text.data(), text.size()), error);
    if (!error) return std::nullopt;
    if (error == http::error::bad_version) return "the version is not HTTP/1.0 or HTTP/1.1";
    if (error == http::error::bad_field) return "a header has a bad name";
    if (error == http::error::bad_value) return "a header has a bad value";
    return error.message();
  }

 private:
  void on_request_impl(http::verb /*verb*/, [[maybe_unused]] Text method,
                       [[maybe_unused]] Text target, [[maybe_unused]] int version,
                       Error& /*error*/) override {
    if constexpr (is_request) {
      head_.request.method.assign(method.data(), method.size());
      head_.request.target.assign(target.data(), target.size());
      head_.request.version = version == 10 ? "1.0" : "1.1";
    }
  }

  void on_response_impl([[maybe_unused]] int status, Text /*reason*/, int /*version*/,
                        Error& /*error*/) override {
    if constexpr (!is_request) head_.status = status;
  }

  void on_field_impl(http::field /*field*/, Text name, Text value, Error& /*error*/) override {
    headers_.push_back({to_lower({name.data(), name.size()}), {value.data(), value.size()}});
  }

  // Parsing stops at the end of the head, so the rest has nothing to do.
  void on_header_impl(Error& /*error*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*length*/,
                         Error& /*error*/) override {}
  std::size_t on_body_impl(Text /*body*/, Error& /*error*/) override { return 0; }
  void on_chunk_header_impl(std::uint64_t /*size*/, Text /*extensions*/,
                            Error& /*error*/) override {}
  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, Text /*body*/, Error& /*error*/) override {
    return 0;
  }
  void on_finish_impl(Error& /*error*/) override {}

  Head& head_;
  Headers& headers_;
};

}  // namespace

std::optional<std::string> parse_syntax(std::string_view text, RequestHead& head) {
  Parser parser(head, head.request.headers);
  if (auto cause = parser.parse(text)) return cause;
  head.is_chunked = parser.chunked();
  head.keeps_alive = parser.keep_alive();
  if (const auto length = parser.content_length()) head.request.content_length = *length;
  return std::nullopt;
}

std::optional<std::string> parse_syntax(std::string_view text, ResponseHead& head) {
  return Parser(head, head.headers).parse(text);
}

std::string_view reason_phrase(int status) {
  if (status == 103) return "Early Hints";
  const http::status known = http::int_to_status(status);
  if (known == http::status::unknown) return "";
  const Text phrase = http::obsolete_reason(known);
  return {phrase.data(), phrase.size()};
}

}  // namespace weir::net::http1
