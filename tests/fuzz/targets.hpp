// The fuzz targets. Each takes any bytes, and throws or crashes where Weir breaks a promise.
#pragma once

#include <array>
#include <stdexcept>
#include <string>
#include <string_view>

namespace weir::fuzz {

void websocket(std::string_view input);
void raw_socket(std::string_view input);
void json(std::string_view input);
void msgpack(std::string_view input);
void cbor(std::string_view input);
void http2(std::string_view input);
void routes(std::string_view input);
void toml_config(std::string_view input);
void crossbar_config(std::string_view input);

struct Target {
  // Also that of its folder in inputs/.
  std::string_view name;
  void (*run)(std::string_view input);
};

inline constexpr std::array<Target, 9> targets{{{"websocket", websocket},
                                                {"raw_socket", raw_socket},
                                                {"json", json},
                                                {"msgpack", msgpack},
                                                {"cbor", cbor},
                                                {"http2", http2},
                                                {"routes", routes},
                                                {"toml_config", toml_config},
                                                {"crossbar_config", crossbar_config}}};

inline void require(bool holds, std::string_view promise) {
  if (!holds) throw std::logic_error("not true: " + std::string(promise));
}

// Takes the first byte off, or gives zero.
inline unsigned take_byte(std::string_view& input) {
  if (input.empty()) return 0;
  const auto byte = static_cast<unsigned char>(input.front());
  input.remove_prefix(1);
  return byte;
}

}  // namespace weir::fuzz
