// Joins any scanner to any writer or to Value, and picks them by format.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "wamp/codec/binary_writer.hpp"
#include "wamp/codec/cbor_scanner.hpp"
#include "wamp/codec/json_scanner.hpp"
#include "wamp/codec/json_writer.hpp"
#include "wamp/codec/msgpack_scanner.hpp"

namespace weir::wamp::codec {

// For what has been accepted once. The broker may have wrapped it in a few more levels since, and
// that must not make it fail on its way out.
inline constexpr std::size_t trusted_nesting = 4 * max_nesting;

template <class Action>
auto with_scanner(Format format, std::string_view bytes, std::size_t depth_limit, Action action) {
  if (format == Format::json) {
    JsonScanner in(bytes, depth_limit);
    return action(in);
  }
  if (format == Format::msgpack) {
    MsgpackScanner in(bytes, depth_limit);
    return action(in);
  }
  CborScanner in(bytes, depth_limit);
  return action(in);
}

template <class Action>
void with_writer(Format format, std::string& out, Action action) {
  const auto run = [&](auto writer) {
    action(writer);
    writer.finish();
  };
  switch (format) {
    case Format::json: return run(JsonWriter(out));
    case Format::msgpack: return run(BinaryWriter<Format::msgpack>(out));
    case Format::cbor: return run(BinaryWriter<Format::cbor>(out));
  }
}

inline bool is_container(Shape shape) { return shape == Shape::list || shape == Shape::map; }

template <class Scanner, class Writer>
void copy_value(Scanner& in, Writer& out, bool is_in_key = false);

// A key that is a list or map becomes its JSON, kept in `spare`. Within that, another such key
// stays encoded, since each level of quoting would double the size.
template <class Scanner>
Scalar read_key(Scanner& in, std::string& spare, bool is_in_key = false) {
  if constexpr (Scanner::format == Format::json) {
    return in.key();
  } else {
    if (!is_container(in.peek())) return in.scalar();
    if (is_in_key) return Scalar::of_bytes(in.skip());
    spare.clear();
    JsonWriter json(spare);
    copy_value(in, json, true);
    return Scalar::of_text(spare);
  }
}

template <class Scanner, class Writer>
void copy_value(Scanner& in, Writer& out, bool is_in_key) {
  const Shape shape = in.peek();
  if (!is_container(shape)) return out.scalar(in.scalar());
  const std::size_t opened = out.open(shape);
  std::size_t entries = 0;
  std::string spare;
  for (auto container = in.open(); in.next(container); ++entries) {
    if (shape == Shape::map) out.key(read_key(in, spare, is_in_key));
    copy_value(in, out, is_in_key);
  }
  out.close(shape, opened, entries);
}

// Counts what is built from one input, against max_decoded_values.
class Budget {
 public:
  void spend() {
    if (++spent_ <= max_decoded_values) return;
    throw DecodeError("more than " + std::to_string(max_decoded_values) + " values");
  }

 private:
  std::size_t spent_ = 0;
};

template <class Scanner>
Value read_value(Scanner& in, Budget& budget);

template <class Scanner>
List read_list(Scanner& in, Budget& budget) {
  List list;
  for (auto container = in.open(); in.next(container);) list.push_back(read_value(in, budget));
  return list;
}

template <class Scanner>
Dict read_dict(Scanner& in, Budget& budget) {
  Dict dict;
  for (auto container = in.open(); in.next(container);) {
    std::string spare;
    std::string key = key_as_text(read_key(in, spare));
    dict.append(std::move(key), read_value(in, budget));
  }
  return dict;
}

template <class Scanner>
Value read_value(Scanner& in, Budget& budget) {
  budget.spend();
  switch (in.peek()) {
    case Shape::list: return read_list(in, budget);
    case Shape::map: return read_dict(in, budget);
    default: return in.scalar().to_value();
  }
}

template <class Writer>
void write_value(const Value& value, Writer& out);

template <class Writer>
void write_list(const List& list, Writer& out) {
  const std::size_t opened = out.open(Shape::list);
  for (const Value& element : list) write_value(element, out);
  out.close(Shape::list, opened, list.size());
}

template <class Writer>
void write_dict(const Dict& dict, Writer& out) {
  const std::size_t opened = out.open(Shape::map);
  for (const auto& [key, value] : dict) {
    out.key(Scalar::of_text(key));
    write_value(value, out);
  }
  out.close(Shape::map, opened, dict.size());
}

template <class Writer>
void write_value(const Value& value, Writer& out) {
  if (const List* list = value.list()) return write_list(*list, out);
  if (const Dict* dict = value.dict()) return write_dict(*dict, out);
  out.scalar(Scalar::of(value));
}

}  // namespace weir::wamp::codec
