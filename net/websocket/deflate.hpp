// permessage-deflate (RFC 7692). Both sides agree to keep no context between messages, so zlib's
// state belongs to the thread, an idle socket has none, and a broadcast is compressed once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "net/http.hpp"

namespace weir::net::websocket {

inline constexpr std::string_view deflate_terms =
    "permessage-deflate; server_no_context_takeover; client_no_context_takeover";

struct DeflateAgreement {
  // The window for what we send.
  std::uint8_t window_bits;
  // For the server's Sec-WebSocket-Extensions header.
  std::string response;
};

// The server's choice: the first offer among a request's headers that is sound.
std::optional<DeflateAgreement> choose_deflate(const Headers& headers);
// Whether a server's answer to an offer of `deflate_terms` is one that a client can work with.
bool is_sound_deflate_response(std::string_view extension);

// Says whether compressing was worth it; if so, `out` is the payload to send.
bool compress(std::string_view message, int window_bits, std::string& out);

enum class Inflated : std::uint8_t { done, corrupt, too_big };
Inflated decompress(std::string_view payload, std::size_t limit_bytes, std::string& out);

}  // namespace weir::net::websocket
