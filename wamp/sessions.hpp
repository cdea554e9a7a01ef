// The life of a session: from its connection through HELLO to GOODBYE, ABORT or a lost peer.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <memory>
#include <span>
#include <string_view>

#include "wamp/login/login.hpp"
#include "wamp/refusal.hpp"
#include "wamp/router.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Authentication;

class Sessions {
 public:
  explicit Sessions(Router& router);
  ~Sessions();

  void open(Session& session);
  void receive(Session& session, Message& message);
  // A PUBLISH like this one for each payload. Says whether they passed as one.
  bool receive(Session& session, Message& publish, std::unique_ptr<Series> series);
  static void update_congestion(Session& session);
  // The peer has gone.
  void close(Session& session);

  // Sends WELCOME, or ABORT if the realm has no such role. Says whether the session joined.
  bool welcome(Session& session, Login login);
  // Gives a joined session the permissions that its role and `granted` have now, and revokes what
  // they no longer allow. A session whose role is gone is dismissed.
  void renew_permissions(Session& session, std::vector<Rule> granted);

  // The session's next messages wait, in order, until resume(). Neither calls back.
  void park(Session& session);
  void resume(Session& session);
  // The mail for which the session is held is about to be collected.
  void on_collected(Session& session);

  // Says GOODBYE to joined sessions. All are told before any leaves, so that none of them hears
  // of the others' leaving. An empty text is left out.
  void dismiss_all(std::span<Session* const> sessions, std::string_view reason,
                   std::string_view text);
  void dismiss(Session& session, std::string_view reason, std::string_view text);
  void abort(Session& session, std::string_view reason, std::string_view text);
  // The broker is about to stop: no session joins and no new work begins, but open calls go on.
  bool is_draining() const { return is_draining_; }
  void start_draining() { is_draining_ = true; }
  // False from the moment at which the broker sends its sessions away.
  bool is_admitting() const { return is_admitting_; }
  void stop_admitting() { is_admitting_ = false; }

  Authentication& authentication() { return *authentication_; }

 private:
  struct Waiting {
    std::deque<Message> messages;
    std::size_t bytes = 0;
    bool is_parked = true;
    bool is_held = false;
    bool awaits_collection = false;
    // The peer has gone, but events that it published before are still to be sent.
    bool is_closed = false;
  };

  // Says whether the message is done with, or must be tried again after resume().
  bool handle(Session& session, Message& message);
  bool handle_joined(Session& session, Message& message);
  bool waits_for_collection(Session& session, const Message& message);
  void work_off(Session* session);
  void stop_waiting(Session& session);
  void set_identity(Session& session, Identity identity);
  void say_last(Session& session, Type type, std::string_view reason, std::string_view text);
  void leave_realm(Session& session);

  Router& router_;
  std::unique_ptr<Authentication> authentication_;
  absl::flat_hash_map<Session*, std::unique_ptr<Waiting>> waiting_;
  bool is_draining_ = false;
  bool is_admitting_ = true;
};

}  // namespace weir::wamp
