#include "broker/http/target.hpp"

#include <simdjson.h>

#include <algorithm>
#include <cctype>
#include <cmath>

#include "broker/http/reply.hpp"
#include "broker/log/log.hpp"
#include "flow/digits.hpp"

namespace weir::broker {
namespace {

std::string decode_form(std::string_view encoded) {
  std::string text(encoded);
  std::replace(text.begin(), text.end(), '+', ' ');
  return percent_decode(text);
}

}  // namespace

Target split_target(std::string_view target) {
  const std::size_t mark = target.find('?');
  if (mark == std::string_view::npos) return {target, {}};
  return {target.substr(0, mark), target.substr(mark + 1)};
}

std::string percent_decode(std::string_view text) {
  std::string decoded;
  decoded.reserve(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned char byte = text[i];
    if (byte == '%' && i + 2 < text.size()) {
      if (const auto escaped = flow::parse_number<unsigned char>(text.substr(i + 1, 2), 16)) {
        byte = *escaped;
        i += 2;
      }
    }
    decoded += static_cast<char>(byte);
  }
  return decoded;
}

std::optional<std::string_view> path_under(std::string_view base, std::string_view path) {
  if (base.ends_with('/')) base.remove_suffix(1);
  if (!path.starts_with(base)) return std::nullopt;
  path.remove_prefix(base.size());
  if (path.empty()) return path;
  if (path.front() != '/') return std::nullopt;
  return path.substr(1);
}

void require_utf8(std::string_view text, std::string_view what) {
  if (!simdjson::validate_utf8(text.data(), text.size())) {
    throw bad_request(std::string(what) + " is not UTF-8: " + in_quotes(text));
  }
}

Query::Query(std::string_view encoded) {
  while (!encoded.empty()) {
    const std::string_view pair = encoded.substr(0, encoded.find('&'));
    encoded.remove_prefix(std::min(encoded.size(), pair.size() + 1));
    if (pair.empty()) continue;
    const std::string_view name = pair.substr(0, pair.find('='));
    parameters_.emplace_back(decode_form(name),
                             decode_form(pair.substr(std::min(pair.size(), name.size() + 1))));
  }
}

std::optional<std::string_view> Query::find(std::string_view name) const {
  for (const auto& [key, value] : parameters_) {
    if (key != name) continue;
    require_utf8(value, name);
    return value;
  }
  return std::nullopt;
}

std::vector<std::string_view> Query::find_all(std::string_view name) const {
  std::vector<std::string_view> values;
  for (const auto& [key, value] : parameters_) {
    if (key != name) continue;
    require_utf8(value, name);
    values.emplace_back(value);
  }
  return values;
}

std::optional<std::int64_t> Query::integer(std::string_view name, std::int64_t least,
                                           std::int64_t most) const {
  const auto text = find(name);
  if (!text) return std::nullopt;
  const auto number = flow::parse_number<std::int64_t>(*text);
  if (!number || *number < least || *number > most) {
    throw bad_request(std::string(name) + " must be a whole number from " + std::to_string(least) +
                      " to " + std::to_string(most) + ", not " + in_quotes(*text));
  }
  return number;
}

double wait_in(const Query& query) {
  const std::string_view text = query.find("wait").value_or("0");
  const double seconds = flow::parse_number<double>(text).value_or(-1);
  if (!std::isfinite(seconds) || seconds < 0) {
    throw bad_request("wait must be a number of seconds, 0 or more, not " + in_quotes(text));
  }
  return seconds;
}

std::string percent_encode(std::string_view text) {
  std::string encoded;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    if (std::isalnum(byte) != 0 || letter == '.' || letter == '-' || letter == '_') {
      encoded += letter;
    } else {
      flow::append_percent_encoded(encoded, byte);
    }
  }
  return encoded;
}

}  // namespace weir::broker
