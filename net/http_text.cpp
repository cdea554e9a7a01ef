#include "net/http_text.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>

#include "flow/counters.hpp"
#include "flow/digits.hpp"
#include "net/http1/head.hpp"
#include "net/utf8.hpp"

namespace weir::net {
namespace {

char lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

bool is_token_character(char character) {
  const char letter = lower(character);
  return (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9') ||
         std::string_view("-!#$%&'*+.^_`|~").find(letter) != std::string_view::npos;
}

void append_json_string(std::string& out, std::string_view text) {
  const bool is_unicode = is_utf8(text);
  out += '"';
  for (const char character : text) {
    const auto byte = static_cast<unsigned char>(character);
    if (byte < 0x20 || (byte >= 0x80 && !is_unicode)) {
      out += "\\u00";
      flow::append_hex(out, byte);
      continue;
    }
    if (character == '"' || character == '\\') out += '\\';
    out += character;
  }
  out += '"';
}

}  // namespace

bool equals_ignoring_case(std::string_view left, std::string_view right) {
  return std::ranges::equal(left, right, {}, lower, lower);
}

std::string to_lower(std::string_view text) {
  std::string result(text);
  for (char& letter : result) letter = lower(letter);
  return result;
}

std::string_view trim(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

std::vector<std::string_view> split_list(std::string_view list, char separator) {
  std::vector<std::string_view> items;
  for (std::size_t start = 0; start < list.size();) {
    const std::size_t end = std::min(list.find(separator, start), list.size());
    const std::string_view item = trim(list.substr(start, end - start));
    if (!item.empty()) items.push_back(item);
    start = end + 1;
  }
  return items;
}

std::vector<std::string_view> header_items(const Headers& headers, std::string_view name) {
  std::vector<std::string_view> items;
  for (const Header& header : headers) {
    if (header.name != name) continue;
    const auto more = split_list(header.value);
    items.insert(items.end(), more.begin(), more.end());
  }
  return items;
}

bool has_header_item(const Headers& headers, std::string_view name, std::string_view item) {
  return std::ranges::any_of(header_items(headers, name), [&](std::string_view each) {
    return equals_ignoring_case(each, item);
  });
}

bool is_token(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, is_token_character);
}

std::string_view http_date(flow::WallTime time) {
  // strftime's names would follow the locale.
  static constexpr std::array days = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
  static constexpr std::array months = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                        "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
  thread_local std::array<char, 80> text;
  thread_local std::size_t size = 0;
  thread_local std::time_t formatted = 0;
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  if (size == 0 || seconds != formatted) {
    std::tm utc{};
    gmtime_r(&seconds, &utc);
    size = std::snprintf(text.data(), text.size(), "%s, %02d %s %04d %02d:%02d:%02d GMT",
                         days[utc.tm_wday], utc.tm_mday, months[utc.tm_mon], utc.tm_year + 1900,
                         utc.tm_hour, utc.tm_min, utc.tm_sec);
    formatted = seconds;
  }
  return {text.data(), size};
}

std::string error_body(std::string_view uri, std::string_view cause) {
  std::string body = R"({"error":)";
  append_json_string(body, uri);
  body += R"(,"args":[)";
  append_json_string(body, cause);
  body += R"(],"kwargs":{}})";
  return body;
}

std::string closing_response(int status, std::string_view uri, std::string_view cause) {
  const std::string body = error_body(uri, cause);
  flow::count(flow::Outcome::http_refused, uri);
  flow::count_response(status);
  std::string response;
  http1::append_status_line(response, status);
  http1::append_header(response, "content-type", "application/json");
  http1::append_header(response, "content-length", std::to_string(body.size()));
  http1::append_header(response, "connection", "close");
  http1::append_header(response, "date", http_date(std::chrono::system_clock::now()));
  return response + "\r\n" + body;
}

void refuse(Exchange& exchange, int status, std::string_view uri, std::string_view cause,
            Headers headers) {
  const std::string body = error_body(uri, cause);
  flow::count(flow::Outcome::http_refused, uri);
  headers.push_back({"content-type", "application/json"});
  exchange.respond(status, headers, body.size());
  exchange.write(body);
  exchange.end();
}

}  // namespace weir::net
