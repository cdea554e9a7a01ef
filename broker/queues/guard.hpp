// The one place where channels, groups and workers ask what a session may do.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace weir::wamp {
struct Session;
}

namespace weir::broker {

enum class QueueAction : std::uint8_t {
  // The name is a channel's, without its prefix.
  send,
  receive,
  // The name is a group's, without its prefix. `join` is for adding and discarding.
  group_send,
  join,
  // The name is the prefix.
  flush,
  // These have no name.
  own_inbox,
  read_stats,
  serve_asgi,
};

// Asked about everything that a call needs before the call has any effect. Empty allows all.
using QueueGuard = std::function<bool(const wamp::Session&, QueueAction, std::string_view name)>;

// Throws wamp::Refusal.
void authorize(const QueueGuard& guard, const wamp::Session& session, QueueAction action,
               std::string_view name = {});

}  // namespace weir::broker
