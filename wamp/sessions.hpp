// The life of a session: from its connection through HELLO to GOODBYE, ABORT or a lost peer.
#pragma once

#include <span>
#include <string_view>

#include "wamp/router.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

namespace reasons {
inline constexpr auto goodbye_and_out = "wamp.close.goodbye_and_out";
inline constexpr auto killed = "wamp.close.killed";
inline constexpr auto system_shutdown = "wamp.close.system_shutdown";
}  // namespace reasons

class Sessions {
 public:
  explicit Sessions(Router& router) : router_(router) {}

  void open(Session& session);
  void receive(Session& session, Message& message);
  static void update_congestion(Session& session);
  // The peer has gone.
  void close(Session& session);

  // Says GOODBYE to joined sessions. All are told before any leaves, so that none of them hears
  // of the others' leaving. An empty text is left out.
  void dismiss_all(std::span<Session* const> sessions, std::string_view reason,
                   std::string_view text);
  void dismiss(Session& session, std::string_view reason, std::string_view text);
  void abort(Session& session, std::string_view reason, std::string_view text);
  void stop_admitting() { is_admitting_ = false; }

 private:
  void receive_unjoined(Session& session, const Message& message);
  void receive_joined(Session& session, Message& message);
  void welcome(Session& session, Realm& realm);
  void say_last(Session& session, Type type, std::string_view reason, std::string_view text);
  static void leave_realm(Session& session);

  Router& router_;
  bool is_admitting_ = true;
};

}  // namespace weir::wamp
