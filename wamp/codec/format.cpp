#include "wamp/codec/format.hpp"

#include "wamp/codec/walk.hpp"

namespace weir::wamp {
namespace {

// Calls `on_entry` with the scanner at each element or key of the outermost value.
template <class OnEntry>
void split(Format format, std::string_view bytes, codec::Shape shape, OnEntry on_entry) {
  // The outer level is an envelope, like a message's.
  codec::with_scanner(format, bytes, max_nesting + 1, [&](auto& in) {
    if (in.peek() != shape) {
      in.skip();
      throw DecodeError(shape == codec::Shape::map ? "expected a map" : "expected a list");
    }
    codec::Budget budget;
    for (auto container = in.open(); in.next(container);) {
      budget.spend();
      on_entry(in);
    }
    in.finish();
  });
}

}  // namespace

std::string_view name_of(Format format) {
  if (format == Format::json) return "JSON";
  return format == Format::msgpack ? "MessagePack" : "CBOR";
}

Value decode(Format format, std::string_view bytes) {
  return codec::with_scanner(format, bytes, max_nesting, [](auto& in) {
    codec::Budget budget;
    Value value = codec::read_value(in, budget);
    in.finish();
    return value;
  });
}

void encode(Format format, const Value& value, std::string& out) {
  codec::with_writer(format, out, [&](auto& writer) { codec::write_value(value, writer); });
}

std::string to_json(const Value& value) {
  std::string json;
  encode(Format::json, value, json);
  return json;
}

void validate(Format format, std::string_view bytes) {
  codec::with_scanner(format, bytes, max_nesting, [](auto& in) {
    in.skip();
    in.finish();
  });
}

void transcode(Format from, std::string_view bytes, Format to, std::string& out) {
  if (from == Format::json && to == Format::json) {
    codec::append_finite_json(codec::JsonScanner(bytes, codec::trusted_nesting).skip(), out);
  } else if (from == to) {
    out += bytes;
  } else {
    codec::with_scanner(from, bytes, codec::trusted_nesting, [&](auto& in) {
      codec::with_writer(to, out, [&](auto& writer) { codec::copy_value(in, writer); });
      in.finish();
    });
  }
}

std::vector<Field> split_map(Format format, std::string_view bytes) {
  std::vector<Field> fields;
  std::string spare;
  split(format, bytes, codec::Shape::map, [&](auto& in) {
    std::string key = codec::key_as_text(codec::read_key(in, spare));
    fields.push_back({std::move(key), in.skip()});
  });
  return fields;
}

std::vector<std::string_view> split_list(Format format, std::string_view bytes) {
  std::vector<std::string_view> elements;
  split(format, bytes, codec::Shape::list, [&](auto& in) { elements.push_back(in.skip()); });
  return elements;
}

}  // namespace weir::wamp
