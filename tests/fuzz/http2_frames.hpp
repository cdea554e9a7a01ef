// What a client of HTTP/2 sends.
#pragma once

#include <nghttp2/nghttp2.h>

#include <string>
#include <string_view>

namespace weir::fuzz {

inline std::string http2_frame(unsigned type, unsigned flags, unsigned stream,
                               std::string_view payload = {}) {
  const auto byte = [](std::size_t number) { return static_cast<char>(number); };
  const std::size_t size = payload.size();
  return std::string{byte(size >> 16),  byte(size >> 8), byte(size), byte(type), byte(flags), 0, 0,
                     byte(stream >> 8), byte(stream)}
      .append(payload);
}

inline std::string http2_preface() {
  return NGHTTP2_CLIENT_MAGIC + http2_frame(NGHTTP2_SETTINGS, 0, 0);
}

// A literal of HPACK. Each part is cut to what one byte of length allows.
inline std::string http2_field(std::string_view name, std::string_view value) {
  std::string field(1, '\0');
  for (const std::string_view part : {name.substr(0, 126), value.substr(0, 126)}) {
    field.append(1, static_cast<char>(part.size())).append(part);
  }
  return field;
}

// From "METHOD TARGET", and "NAME VALUE" on each further line.
inline std::string http2_request(std::string_view text) {
  std::string block;
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    const std::string_view name = line.substr(0, line.find(' '));
    const std::string_view value = line.substr(std::min(line.size(), name.size() + 1));
    block += block.empty()
                 ? http2_field(":method", name) + http2_field(":path", value) +
                       http2_field(":scheme", "http") + http2_field(":authority", "localhost")
                 : http2_field(name, value);
  }
  return block;
}

}  // namespace weir::fuzz
