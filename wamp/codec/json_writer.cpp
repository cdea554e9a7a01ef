#include "wamp/codec/json_writer.hpp"

#include <cmath>

#include "flow/digits.hpp"
#include "wamp/codec/text.hpp"

namespace weir::wamp {
namespace {

void append_escape(char special, std::string& out) {
  out += '\\';
  switch (special) {
    case '"':
    case '\\': out += special; break;
    case '\b': out += 'b'; break;
    case '\f': out += 'f'; break;
    case '\n': out += 'n'; break;
    case '\r': out += 'r'; break;
    case '\t': out += 't'; break;
    default: flow::append_hex(out.append("u00"), special);
  }
}

void append_real(double number, std::string& out) {
  if (!std::isfinite(number)) {
    out += "null";
    return;
  }
  std::array<char, 32> buffer;
  const std::string_view digits(buffer.data(),
                                std::to_chars(buffer.begin(), buffer.end(), number).ptr);
  out += digits;
  // Languages that tell floats from integers go by the point.
  if (digits.find_first_of(".e") == std::string_view::npos) out += ".0";
}

}  // namespace

void append_json_string(std::string_view text, std::string& out) {
  const char* end = text.data() + text.size();
  const char* copied = text.data();
  const char* at = copied;
  out += '"';
  while ((at = codec::find_special(at, end)) != end) {
    const bool is_ascii = codec::is_ascii(*at);
    const auto sequence = is_ascii ? codec::Sequence{1, false} : codec::utf8_sequence(at, end);
    if (!sequence.is_valid) {
      out += std::string_view(copied, at);
      if (is_ascii) {
        append_escape(*at, out);
      } else {
        out += codec::replacement_character;
      }
      copied = at + sequence.size;
    }
    at += sequence.size;
  }
  out += std::string_view(copied, end);
  out += '"';
}

namespace codec {

void JsonWriter::scalar(const Scalar& scalar) {
  switch (scalar.kind) {
    case Scalar::Kind::null: next_value() += "null"; break;
    case Scalar::Kind::boolean: next_value() += scalar.bits != 0 ? "true" : "false"; break;
    case Scalar::Kind::natural: natural(scalar.bits); break;
    case Scalar::Kind::negative:
      next_value() += std::to_string(static_cast<std::int64_t>(scalar.bits));
      break;
    case Scalar::Kind::huge: next_value() += scalar.data; break;
    case Scalar::Kind::real: append_real(scalar.real, next_value()); break;
    case Scalar::Kind::text: text(scalar.data); break;
    case Scalar::Kind::bytes:
      next_value() += "\"\\u0000";
      append_base64(scalar.data, out_);
      out_ += '"';
      break;
  }
}

void JsonWriter::key(const Scalar& key) {
  if (key.kind == Scalar::Kind::text) {
    text(key.data);
  } else {
    text(key_as_text(key));
  }
  out_ += ':';
  needs_comma_ = false;
}

std::string key_as_text(const Scalar& key) {
  if (key.kind == Scalar::Kind::text) return repair_utf8(key.data);
  std::string text;
  if (key.kind == Scalar::Kind::bytes) {
    text += '\0';
    append_base64(key.data, text);
  } else {
    JsonWriter(text).scalar(key);
  }
  return text;
}

}  // namespace codec
}  // namespace weir::wamp
