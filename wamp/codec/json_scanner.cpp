#include "wamp/codec/json_scanner.hpp"

#include <algorithm>
#include <charconv>
#include <limits>

#include "wamp/codec/text.hpp"

namespace weir::wamp::codec {
namespace {

constexpr std::size_t unicode_escape_bytes = 6;

// The UTF-16 unit of the \uXXXX that `text` starts with, if it does.
std::optional<std::uint32_t> escaped_unit(std::string_view text) {
  if (text.size() < unicode_escape_bytes || text[0] != '\\' || text[1] != 'u') return std::nullopt;
  std::uint32_t unit = 0;
  for (const char c : text.substr(2, 4)) {
    const int letter = c | 0x20;
    const bool is_decimal = c >= '0' && c <= '9';
    if (!is_decimal && (letter < 'a' || letter > 'f')) return std::nullopt;
    unit = unit * 16 + static_cast<std::uint32_t>(is_decimal ? c - '0' : letter - 'a' + 10);
  }
  return unit;
}

// NUL if there is no such escape.
char escaped_character(char letter) {
  switch (letter) {
    case '"':
    case '\\':
    case '/': return letter;
    case 'b': return '\b';
    case 'f': return '\f';
    case 'n': return '\n';
    case 'r': return '\r';
    case 't': return '\t';
    default: return '\0';
  }
}

// Takes the inside of a valid string.
void unescape(std::string_view rest, std::string& out) {
  for (std::size_t slash = 0; (slash = rest.find('\\')) != std::string_view::npos;) {
    out += rest.substr(0, slash);
    rest.remove_prefix(slash);
    const auto unit = escaped_unit(rest);
    if (!unit) {
      out += escaped_character(rest[1]);
      rest.remove_prefix(2);
      continue;
    }
    rest.remove_prefix(unicode_escape_bytes);
    if ((*unit & 0xf800) != 0xd800) {
      append_utf8(*unit, out);
    } else if (const auto low = escaped_unit(rest).value_or(0);
               *unit < 0xdc00 && (low & 0xfc00) == 0xdc00) {
      append_utf8(0x10000 + ((*unit & 0x3ff) << 10) + (low & 0x3ff), out);
      rest.remove_prefix(unicode_escape_bytes);
    } else {
      out += replacement_character;
    }
  }
  out += rest;
}

// WAMP's convention for bytes in JSON: a NUL, then base64.
bool spells_bytes(std::string_view text) {
  return text.starts_with('\0') && is_base64(text.substr(1));
}

}  // namespace

void JsonScanner::skip_preamble() {
  const std::string_view start(at_, std::min<std::size_t>(bytes_left(), 3));
  if (start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff") ||
      start.substr(0, 2).find('\0') != std::string_view::npos) {
    fail("this looks like UTF-16 or UTF-32, and must be UTF-8");
  }
  if (start == "\xef\xbb\xbf") at_ += start.size();
  skip_space();
}

void JsonScanner::skip_escape() {
  if (bytes_left() >= 2 && escaped_character(at_[1]) != '\0') {
    at_ += 2;
  } else if (escaped_unit({at_, bytes_left()})) {
    at_ += unicode_escape_bytes;
  } else {
    fail("a malformed escape in a string");
  }
}

bool JsonScanner::skip_string() {
  bool has_escapes = false;
  ++at_;
  while (true) {
    at_ = find_special(at_, end_);
    const char special = current();
    if (special == '"') {
      ++at_;
      return has_escapes;
    }
    if (special == '\\') {
      has_escapes = true;
      skip_escape();
      continue;
    }
    if (is_ascii(special)) fail("a control character in a string is not escaped");
    do {
      const Sequence sequence = utf8_sequence(at_, end_);
      if (!sequence.is_valid) fail("a string is not UTF-8");
      at_ += sequence.size;
    } while (at_ != end_ && !is_ascii(*at_));
  }
}

void JsonScanner::skip_digits() {
  if (!is_digit(current())) fail("expected a digit");
  const char* at = at_ + 1;
  while (at != end_ && is_digit(*at)) ++at;
  at_ = at;
}

bool JsonScanner::is_at_number() const {
  return is_digit(current()) || (*at_ == '-' && (bytes_left() == 1 || at_[1] != 'I'));
}

bool JsonScanner::skip_number() {
  if (*at_ == '-') ++at_;
  if (current() == '0') {
    ++at_;
  } else {
    skip_digits();
  }
  const char* integer_end = at_;
  if (at_ != end_ && *at_ == '.') {
    ++at_;
    skip_digits();
  }
  if (at_ != end_ && (*at_ == 'e' || *at_ == 'E')) {
    ++at_;
    if (current() == '+' || *at_ == '-') ++at_;
    skip_digits();
  }
  return at_ == integer_end;
}

Scalar JsonScanner::number() {
  const char* start = at_;
  if (!skip_number()) return Scalar::of_real(parse_real(since(start)));
  if (*start == '-') {
    std::int64_t number = 0;
    if (std::from_chars(start, at_, number).ec == std::errc()) return Scalar::of_integer(number);
  } else {
    std::uint64_t number = 0;
    if (std::from_chars(start, at_, number).ec == std::errc()) return Scalar::of_natural(number);
  }
  return Scalar::of_huge(since(start));
}

Scalar JsonScanner::word() {
  const auto take = [this](std::string_view word) {
    if (!std::string_view(at_, bytes_left()).starts_with(word)) return false;
    at_ += word.size();
    return true;
  };
  if (take("true")) return Scalar::of_flag(true);
  if (take("false")) return Scalar::of_flag(false);
  if (take("null")) return {};
  saw_non_finite_ = true;
  if (take("NaN")) return Scalar::of_real(std::numeric_limits<double>::quiet_NaN());
  if (take("Infinity")) return Scalar::of_real(std::numeric_limits<double>::infinity());
  if (take("-Infinity")) return Scalar::of_real(-std::numeric_limits<double>::infinity());
  fail("expected a value");
}

void JsonScanner::skip_colon() {
  skip_space();
  if (current() != ':') fail("expected : after a key");
  ++at_;
  skip_space();
}

void JsonScanner::skip_container() {
  Container container = open();
  while (next(container)) {
    if (container.closer == '}') {
      if (current() != '"') fail("expected a key in double quotes");
      skip_string();
      skip_colon();
    }
    skip_value();
  }
}

inline void JsonScanner::skip_value() {
  const char first = current();
  if (first == '"') {
    skip_string();
  } else if (first == '[' || first == '{') {
    skip_container();
  } else if (is_at_number()) {
    skip_number();
  } else {
    word();
  }
}

std::string_view JsonScanner::skip() {
  const char* start = at_;
  skip_value();
  return since(start);
}

std::string_view JsonScanner::text() {
  const char* start = at_ + 1;
  const bool has_escapes = skip_string();
  std::string_view inside = since(start);
  inside.remove_suffix(1);
  if (!has_escapes) return inside;
  scratch_.clear();
  unescape(inside, scratch_);
  return scratch_;
}

Scalar JsonScanner::key() {
  if (current() != '"') fail("expected a key in double quotes");
  const Scalar key = Scalar::of_text(text());
  skip_colon();
  return key;
}

Scalar JsonScanner::scalar() {
  if (current() != '"') return is_at_number() ? number() : word();
  const std::string_view content = text();
  if (!spells_bytes(content)) return Scalar::of_text(content);
  scratch_ = decode_base64(content.substr(1));
  return Scalar::of_bytes(scratch_);
}

bool JsonScanner::is_at_bytes() const {
  return current() == '"' && spells_bytes(JsonScanner(*this).text());
}

void append_finite_json(std::string_view json, std::string& out) {
  std::size_t copied = 0;
  bool is_in_string = false;
  for (std::size_t at = 0; at < json.size(); ++at) {
    const char c = json[at];
    if (c == '\\') ++at;
    if (c == '"') is_in_string = !is_in_string;
    if (is_in_string || (c != 'N' && c != 'I')) continue;
    const std::size_t start = at > 0 && json[at - 1] == '-' ? at - 1 : at;
    out.append(json.substr(copied, start - copied)).append("null");
    copied = at + std::string_view(c == 'N' ? "NaN" : "Infinity").size();
    at = copied - 1;
  }
  out += json.substr(copied);
}

}  // namespace weir::wamp::codec
