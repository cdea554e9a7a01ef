#include "net/http1/head.hpp"

#include <algorithm>

#include "net/http1/beast.hpp"
#include "net/http_text.hpp"

namespace weir::net::http1 {
namespace {

constexpr std::size_t npos = std::string_view::npos;

std::size_t count_headers(const Headers& headers, std::string_view name) {
  return std::ranges::count(headers, name, &Header::name);
}

// Anything that a proxy in front might frame differently is refused (RFC 9112 section 6).
std::optional<Fault> check_framing(const RequestHead& head) {
  const Request& request = head.request;
  const auto coding = find_header(request.headers, "transfer-encoding");
  if (!coding) return std::nullopt;
  if (request.version == "1.0") return Fault{400, "HTTP/1.0 has no Transfer-Encoding"};
  if (!head.is_chunked || !equals_ignoring_case(*coding, "chunked")) {
    return Fault{400, "the only Transfer-Encoding supported is chunked"};
  }
  return std::nullopt;
}

std::optional<Fault> read_authority(Request& request) {
  const std::size_t hosts = count_headers(request.headers, "host");
  if (hosts > 1) return Fault{400, "there is more than one Host header"};
  if (hosts == 0 && request.version != "1.0") return Fault{400, "the Host header is missing"};
  request.authority = find_header(request.headers, "host").value_or("");
  std::string& target = request.target;
  if (!target.starts_with('/') && !(target == "*" && request.method == "OPTIONS")) {
    // The absolute form overrides Host (RFC 9112 section 3.2.2).
    const std::size_t scheme_end = target.find("://");
    if (scheme_end == npos || !is_token(target.substr(0, scheme_end))) {
      return Fault{400, "the request target does not start with /"};
    }
    const std::size_t start = scheme_end + 3;
    const std::size_t end = std::min(target.find_first_of("/?", start), target.size());
    request.authority = target.substr(start, end - start);
    target.erase(0, end);
    if (!target.starts_with('/')) target.insert(0, 1, '/');
  }
  if (request.authority.find_first_of(" \t/\\?#@") != npos) {
    return Fault{400, "the Host is not a host name with an optional port"};
  }
  return std::nullopt;
}

void join_cookies(Headers& headers) {
  if (count_headers(headers, "cookie") < 2) return;
  std::string joined;
  for (const Header& header : headers) {
    if (header.name != "cookie") continue;
    if (!joined.empty()) joined += "; ";
    joined += header.value;
  }
  std::erase_if(headers, [](const Header& header) { return header.name == "cookie"; });
  headers.push_back({"cookie", std::move(joined)});
}

// RFC 9113 retired the upgrade to h2c, so a client that offers it carries on in HTTP/1.1.
std::string requested_protocol(const RequestHead& head) {
  const Request& request = head.request;
  const bool has_body = head.is_chunked || request.content_length.value_or(0) > 0;
  if (!find_header(request.headers, "upgrade") || request.method != "GET" || has_body ||
      request.version == "1.0" || !has_header_item(request.headers, "connection", "upgrade")) {
    return "";
  }
  if (has_header_item(request.headers, "upgrade", "websocket")) return "websocket";
  for (const std::string_view offer : header_items(request.headers, "upgrade")) {
    if (!equals_ignoring_case(offer, "h2c")) return to_lower(offer);
  }
  return "";
}

}  // namespace

std::optional<Fault> HeadReader::read(std::span<char>& input, std::size_t limit_bytes) {
  if (partial_.empty()) {
    // Some clients send an empty line after a body (RFC 9112 section 2.2).
    while (!input.empty() && (input[0] == '\r' || input[0] == '\n')) input = input.subspan(1);
    if (input.empty()) return std::nullopt;
    if (!is_token({input.data(), 1})) return Fault{Fault::not_http, "it is not HTTP"};
  }
  const std::size_t earlier = partial_.size();
  const std::size_t room = limit_bytes - std::min(limit_bytes, earlier);
  std::string_view text(input.data(), std::min(input.size(), room));
  if (earlier > 0) text = partial_.append(text);
  if (auto fault = scan(text)) return fault;
  input = input.subspan((head_.empty() ? text : head_).size() - earlier);
  if (!head_.empty()) return std::nullopt;
  if (text.size() >= limit_bytes) {
    const std::string excess = " longer than " + std::to_string(limit_bytes) + " bytes";
    return line_start_ == 0 ? Fault{414, "the first line is" + excess}
                            : Fault{431, "the headers are" + excess};
  }
  if (earlier == 0) partial_ = text;
  return std::nullopt;
}

std::optional<Fault> HeadReader::scan(std::string_view text) {
  for (std::size_t end = text.find('\n', scanned_); end != npos; end = text.find('\n', end + 1)) {
    const std::string_view line = text.substr(line_start_, end - line_start_);
    if (line_start_ == 0 && line.find("HTTP/") == npos) {
      return Fault{Fault::not_http, "it is not HTTP"};
    }
    if (!line.ends_with('\r')) return Fault{400, "a line ends in LF alone, not CRLF"};
    if (line[0] == ' ' || line[0] == '\t') return Fault{400, "a header is folded over lines"};
    line_start_ = end + 1;
    if (line.size() == 1) {
      head_ = text.substr(0, line_start_);
      break;
    }
  }
  scanned_ = text.size();
  return std::nullopt;
}

void HeadReader::reset() {
  std::string().swap(partial_);
  head_ = {};
  line_start_ = scanned_ = 0;
}

std::optional<Fault> parse_request(std::string_view text, const Limits& limits, RequestHead& head) {
  Request& request = head.request;
  const std::size_t header_count = std::ranges::count(text, '\n') - 2;
  if (header_count > limits.header_count) {
    return Fault{431, "there are more than " + std::to_string(limits.header_count) + " headers"};
  }
  request.headers.reserve(header_count);
  if (auto cause = parse_syntax(text, head)) return Fault{400, std::move(*cause)};
  if (auto fault = check_framing(head)) return fault;
  if (auto fault = read_authority(request)) return fault;
  if (const auto expectation = find_header(request.headers, "expect")) {
    if (!equals_ignoring_case(*expectation, "100-continue")) {
      return Fault{417, "the only Expect supported is 100-continue"};
    }
    head.expects_continue = request.version != "1.0";
  }
  join_cookies(request.headers);
  request.protocol = requested_protocol(head);
  return std::nullopt;
}

std::optional<Fault> parse_response(std::string_view text, ResponseHead& head) {
  if (auto cause = parse_syntax(text, head)) return Fault{400, std::move(*cause)};
  return std::nullopt;
}

void append_status_line(std::string& out, int status) {
  out += "HTTP/1.1 ";
  out += std::to_string(status);
  out += ' ';
  out += reason_phrase(status);
  out += "\r\n";
}

void append_header(std::string& out, std::string_view name, std::string_view value) {
  if (!is_token(name)) return;
  out += name;
  out += ": ";
  out += value;
  const auto is_control = [](unsigned char byte) {
    return (byte < 0x20 && byte != '\t') || byte == 0x7F;
  };
  std::replace_if(out.end() - static_cast<std::ptrdiff_t>(value.size()), out.end(), is_control,
                  ' ');
  out += "\r\n";
}

}  // namespace weir::net::http1
