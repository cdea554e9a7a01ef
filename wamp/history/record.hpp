// An event as bytes, apart from its sequence, time and topic. Stored data holds this form, so a
// change needs a new format version.
//
//   byte 0     the payload's Format, plus 0x80 if it is opaque
//   bytes 1-4  the size of the args, little-endian
//   bytes 5-8  the size of the extras
//   extras     MessagePack: a map of `details` and the eligible and exclude lists; or nothing
//   payload    args, then kwargs
#pragma once

#include <string>
#include <string_view>

#include "wamp/event.hpp"

namespace weir::wamp {

// All but the payload, which follows it.
void append_record_head(const Event& event, std::string& out);
std::string record_of(const Event& event);
// Fills in the details, recipients and payload. Throws DecodeError.
void read_record(std::string_view record, Event& event);

}  // namespace weir::wamp
