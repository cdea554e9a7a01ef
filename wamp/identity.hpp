// Who a session is, and how it came in.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "wamp/codec/message.hpp"

namespace weir::wamp {

struct Transport {
  // A literal: "websocket", "rawsocket", "http" and so on.
  std::string_view type;
  // An IP address; empty on a Unix socket.
  std::string address;
  std::uint16_t port = 0;
  bool is_secure = false;
  // Stands for one HTTP request, so the meta API neither lists nor announces it.
  bool is_transient = false;
};

// Fixed from WELCOME on, so any thread may read it.
struct Identity {
  Id session = 0;
  std::string authid;
  std::string authrole;
  // Literals.
  std::string_view authmethod = "anonymous";
  std::string_view authprovider = "static";
};

// Adds the details that name a "publisher" or "caller".
void disclose(const Identity& identity, const std::string& part, Dict& details);

}  // namespace weir::wamp
