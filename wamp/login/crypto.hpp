// The hashes, signatures and encodings that logins need. Strings hold bytes.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "flow/digits.hpp"

namespace weir::wamp::crypto {

std::string sha256(std::string_view bytes);
std::string hmac_sha256(std::string_view key, std::string_view bytes);
std::string pbkdf2_sha256(std::string_view password, std::string_view salt, int iterations,
                          int key_bytes);
bool verifies_ed25519(std::string_view public_key, std::string_view bytes,
                      std::string_view signature);
// The time that this takes depends on the lengths alone.
bool are_equal(std::string_view one, std::string_view other);

using flow::to_hex;
std::optional<std::string> from_hex(std::string_view text);
std::string to_base64(std::string_view bytes);
// Without padding. Only the one canonical text of some bytes is read.
std::string to_base64url(std::string_view bytes);
std::optional<std::string> from_base64url(std::string_view text);

inline const unsigned char* as_bytes(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.empty() ? "" : text.data());
}
inline unsigned char* as_buffer(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

}  // namespace weir::wamp::crypto
