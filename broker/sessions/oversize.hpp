// What takes the place of a message that is larger than a RawSocket client said it accepts.
#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>

#include "wamp/codec/message.hpp"

namespace weir::broker {

std::string too_large_text(wamp::Type type, std::size_t size_bytes, std::size_t limit_bytes);

// For one connection. Events are not its matter: nothing can stand for one.
class Oversize {
 public:
  struct Substitute {
    std::optional<wamp::Message> to_client;
    std::optional<wamp::Message> to_router;
  };

  // `last_invocation` is the highest id of the invocations before this message.
  Substitute replace(const wamp::Message& message, const std::string& text,
                     wamp::Id last_invocation);
  // Whether the message was already on its way when replace() ended its progressive call.
  bool swallows(const wamp::Message& message);

 private:
  std::set<wamp::Id> ended_calls_;
  std::set<wamp::Id> ended_invocations_;
};

}  // namespace weir::broker
