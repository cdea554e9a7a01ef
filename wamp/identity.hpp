// Who a session is, and how it came in.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "wamp/codec/message.hpp"

namespace weir::wamp {

class Permissions;
struct Credentials;

struct Transport {
  // A literal: "websocket", "rawsocket", "http" and so on.
  std::string_view type;
  // An IP address; empty on a Unix socket.
  std::string address;
  std::uint16_t port = 0;
  bool is_secure = false;
  // Stands for one HTTP request, so the meta API neither lists nor announces it.
  bool is_transient = false;
  // The broker writes all its messages, so it needs no login and no permission.
  bool is_internal = false;
  // It only reads the broker's own figures, so it may still join while the broker stops.
  bool is_observer = false;
  // What the connection or request brought to log in with; null for nothing.
  std::shared_ptr<const Credentials> credentials;
  // Whatever counts this client against a limit for as long as its session lives.
  std::shared_ptr<const void> place;
};

// Never changed once it is shared, so any thread may read it.
struct Identity {
  Id session = 0;
  std::string authid;
  std::string authrole;
  // Literals.
  std::string_view authmethod = "anonymous";
  std::string_view authprovider = "static";
  // From an authenticator, for the client and for authorizers.
  Dict authextra;
  // Null in an open realm.
  std::shared_ptr<const Permissions> permissions;
};

// Who it is across sessions. Anonymous clients of one role cannot be told apart.
std::string user_of(const Identity& identity);

// Adds the details that name a "publisher" or "caller".
void disclose(const Identity& identity, const std::string& part, Dict& details);

}  // namespace weir::wamp
