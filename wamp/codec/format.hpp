// The three serializers, for single values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/value.hpp"

namespace weir::wamp {

enum class Format : std::uint8_t { json, msgpack, cbor };
inline constexpr std::size_t format_count = 3;

// As people write it, such as "MessagePack".
std::string_view name_of(Format format);

inline constexpr std::size_t max_nesting = 128;
// Decoding turns a byte into as much as 40, so what becomes a Value is limited by count as well.
inline constexpr std::size_t max_decoded_values = 200'000;

// Input that is malformed or past a limit. The text names the cause.
class DecodeError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Throws DecodeError.
Value decode(Format format, std::string_view bytes);
// Appends to `out`.
void encode(Format format, const Value& value, std::string& out);
std::string to_json(const Value& value);
void append_json_string(std::string_view text, std::string& out);

// Checks one value without building it. Throws DecodeError.
void validate(Format format, std::string_view bytes);
// Appends a valid value in another format, without building it. In its own format it is copied,
// line breaks included, except that JSON gets null for NaN and Infinity.
void transcode(Format from, std::string_view bytes, Format to, std::string& out);

// The entries of a map, with the values still encoded. Validates all of it; throws DecodeError.
struct Field {
  std::string key;
  std::string_view bytes;
};
std::vector<Field> split_map(Format format, std::string_view bytes);
// The elements of a list, likewise.
std::vector<std::string_view> split_list(Format format, std::string_view bytes);

}  // namespace weir::wamp
