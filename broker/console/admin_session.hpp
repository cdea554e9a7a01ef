// A request to the console. It logs in as any other does, and then needs the grant `monitor`.
#pragma once

#include <string>

#include "broker/sessions/http_session.hpp"
#include "wamp/auth/rules.hpp"

namespace weir::broker::console {

class AdminSession : public HttpSession {
 protected:
  explicit AdminSession(Visit& visit, bool is_transient = true);

  // The body is whole, but its sender may yet be refused. May throw HttpError.
  virtual void read_body(std::string_view /*body*/) {}
  // Both have happened. It is called from the loop, so it may visit the router, and may throw
  // HttpError.
  virtual void on_admitted() = 0;
  void on_answer(wamp::Message& /*answer*/) override {}

  bool has_grant(wamp::Action grant) const;
  // Throws HttpError 403.
  void require_grant(wamp::Action grant) const;
  // The one that it has joined, once it is admitted.
  const std::string& realm() const { return realm_; }
  // Ends the session too.
  void send(const wamp::Dict& json);

 private:
  void on_welcome() final;
  void on_body(std::string_view body) final;
  void admit();
  void find_realm();

  std::string realm_;
  flow::Timer admission_;
  bool has_body_ = false;
};

}  // namespace weir::broker::console
