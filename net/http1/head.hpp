// Reads and writes the heads of HTTP/1.1 messages.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "net/http.hpp"
#include "net/limits.hpp"

namespace weir::net::http1 {

// Why a message is refused.
struct Fault {
  // For input that is not HTTP at all, and gets no response.
  static constexpr int not_http = 0;

  int status;
  std::string cause;
};

// Finds the end of a head in bytes that come in any pieces. It copies only a head that is split.
class HeadReader {
 public:
  // Takes bytes from the front of `input`, up to the end of the head at most.
  std::optional<Fault> read(std::span<char>& input, std::size_t limit_bytes);
  // The head once it is complete, or else nothing. Valid while the input is, until reset().
  std::string_view head() const { return head_; }
  bool has_begun() const { return !partial_.empty(); }
  void reset();

 private:
  std::optional<Fault> scan(std::string_view text);

  std::string partial_;
  std::string_view head_;
  std::size_t line_start_ = 0;
  std::size_t scanned_ = 0;
};

struct RequestHead {
  Request request;
  bool is_chunked = false;
  bool keeps_alive = false;
  bool expects_continue = false;
};

struct ResponseHead {
  int status = 0;
  Headers headers;
};

// Each takes a whole head.
std::optional<Fault> parse_request(std::string_view text, const Limits& limits, RequestHead& head);
std::optional<Fault> parse_response(std::string_view text, ResponseHead& head);

void append_status_line(std::string& out, int status);
// Control characters in the value become spaces, and a name that is no token is left out, so
// neither can add a line.
void append_header(std::string& out, std::string_view name, std::string_view value);

}  // namespace weir::net::http1
