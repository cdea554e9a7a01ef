// The three serializers, and transcoding from each to all. An input is tried as a value, as the
// arguments of a payload and as a message.
#include <simdjson.h>

#include "tests/fuzz/targets.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/codec/plain.hpp"
#include "wamp/codec/text.hpp"

namespace weir::fuzz {
namespace {

using wamp::Format;

constexpr std::array all_formats{Format::json, Format::msgpack, Format::cbor};

template <class Action>
bool is_accepted(const Action& action) {
  try {
    action();
    return true;
  } catch (const wamp::DecodeError& error) {
    require(wamp::codec::is_utf8(error.what()), "a refusal can be sent as text");
    return false;
  }
}

// Twice through JSON, which cannot tell bytes from text that looks like them.
std::string meaning_of(Format format, std::string_view bytes) {
  return wamp::to_json(wamp::decode(Format::json, wamp::to_json(wamp::decode(format, bytes))));
}

bool check_value(Format format, std::string_view input) {
  const bool is_valid = is_accepted([&] { wamp::validate(format, input); });
  require(is_valid == is_accepted([&] { wamp::decode(format, input); }),
          "validating and decoding agree");
  const bool is_list = is_accepted([&] { wamp::split_list(format, input); });
  const bool is_map = is_accepted([&] { wamp::split_map(format, input); });
  if (!is_valid) return false;
  const wamp::Value value = wamp::decode(format, input);
  require(is_list == (value.list() != nullptr) && is_map == (value.dict() != nullptr),
          "splitting and decoding agree");
  const std::string meaning = meaning_of(format, input);
  for (const Format other : all_formats) {
    std::string transcoded;
    wamp::transcode(format, input, other, transcoded);
    require(meaning_of(other, transcoded) == meaning, "transcoding keeps the meaning");
    std::string encoded;
    wamp::encode(other, value, encoded);
    require(meaning_of(other, encoded) == meaning, "encoding keeps the meaning");
  }
  return true;
}

void check_payload(const wamp::Payload& payload) {
  std::string line = "[";
  payload.append_args(Format::json, line);
  line += ',';
  payload.append_kwargs(Format::json, line);
  line += ']';
  require(line.find_first_of("\r\n") == std::string::npos, "JSON fits a line of an event stream");
  require(wamp::codec::is_utf8(line), "JSON is UTF-8");
  require(wamp::split_list(Format::json, line).size() == 2, "a payload is two values");
}

void check_message(Format format, std::string_view input) {
  wamp::Message message;
  if (is_accepted([&] { message.payload = wamp::Payload::parse(format, input); })) {
    check_payload(message.payload);
  }
  if (!is_accepted([&] { message = wamp::decode_message(format, input); })) return;
  check_payload(message.payload);
  for (const Format other : all_formats) {
    std::string bytes;
    wamp::encode_message(other, message, bytes);
    const wamp::Message copy = wamp::decode_message(other, bytes);
    require(copy.type == message.type && copy.request == message.request && copy.id == message.id &&
                copy.uri == message.uri && copy.details.size() == message.details.size() &&
                copy.payload.is_opaque() == message.payload.is_opaque(),
            "what was accepted can be delivered in every format");
  }
}

void check_short_cut(std::string_view input) {
  wamp::PlainMessage plain;
  if (!wamp::read_plain_json(input, plain)) return;
  const wamp::Message message = wamp::decode_message(Format::json, input);
  require(plain.type == message.type && plain.request == message.request &&
              plain.uri == message.uri && message.details.empty() &&
              plain.payload.args == message.payload.raw_args() &&
              plain.payload.kwargs == message.payload.raw_kwargs() &&
              plain.payload.is_opaque == message.payload.is_opaque(),
          "the short cut reads what the codec reads");
  std::string quick(wamp::plain_envelope_bytes + plain.payload.size(), '\0');
  quick.resize(
      wamp::write_plain_json(wamp::Type::event, plain.request, 1, plain.payload, quick.data()) -
      quick.data());
  std::string slow;
  wamp::encode_message(Format::json, {.type = wamp::Type::event, .request = 1, .id = plain.request},
                       plain.payload, slow);
  require(quick == slow, "the short cut writes what the codec writes");
}

bool simdjson_accepts(std::string_view input) {
  static simdjson::dom::parser parser;
  if (parser.capacity() < input.size() || parser.max_depth() != wamp::max_nesting) {
    require(parser.allocate(input.size() + 4096, wamp::max_nesting) == simdjson::SUCCESS,
            "there is memory left");
  }
  return !input.empty() && parser.parse(input.data(), input.size()).error() == simdjson::SUCCESS;
}

}  // namespace

void json(std::string_view input) {
  require(check_value(Format::json, input) || !simdjson_accepts(input),
          "what simdjson accepts is accepted");
  check_message(Format::json, input);
  check_short_cut(input);
}

void msgpack(std::string_view input) {
  check_value(Format::msgpack, input);
  check_message(Format::msgpack, input);
}

void cbor(std::string_view input) {
  check_value(Format::cbor, input);
  check_message(Format::cbor, input);
}

}  // namespace weir::fuzz
