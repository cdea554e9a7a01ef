// About what decoded options and messages take in memory, for the limits that count bytes.
#pragma once

#include <cstddef>

#include "wamp/codec/message.hpp"

namespace weir::wamp {

// Beside the Dict itself.
std::size_t footprint_of(const Dict& dict);

inline std::size_t footprint_of(const Message& message) {
  return sizeof message + message.uri.size() + message.payload.size() +
         (message.details.empty() ? 0 : footprint_of(message.details));
}

}  // namespace weir::wamp
