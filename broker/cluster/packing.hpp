// The bytes that the scripts read and write with Lua's `struct`: big-endian numbers of fixed size.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "wamp/codec/format.hpp"
#include "wamp/pubsub/publication_ids.hpp"

namespace weir::broker::cluster {

inline void pack_number(std::uint64_t number, std::size_t bytes, std::string& out) {
  while (bytes-- > 0) out += static_cast<char>(number >> (8 * bytes));
}

// These take from the front, and throw DecodeError.
inline std::string_view unpack_bytes(std::string_view& rest, std::uint64_t size) {
  if (size > rest.size()) throw wamp::DecodeError("a message from Redis is cut short");
  return std::exchange(rest, rest.substr(size)).substr(0, size);
}

inline std::uint64_t unpack_number(std::string_view& rest, std::size_t bytes) {
  std::uint64_t number = 0;
  for (const char byte : unpack_bytes(rest, bytes)) {
    number = number << 8U | static_cast<unsigned char>(byte);
  }
  return number;
}

// Bytes behind their size, which takes four.
inline std::string_view unpack_sized(std::string_view& rest) {
  return unpack_bytes(rest, unpack_number(rest, 4));
}

inline wamp::PublicationIds::Key unpack_id_key(std::string_view& rest) {
  wamp::PublicationIds::Key key;
  for (std::uint64_t& word : key) word = unpack_number(rest, 8);
  return key;
}

}  // namespace weir::broker::cluster
