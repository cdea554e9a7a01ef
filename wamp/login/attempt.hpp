// One login, from HELLO to WELCOME or ABORT.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "wamp/local_session.hpp"
#include "wamp/login/decoys.hpp"
#include "wamp/login/key_deriver.hpp"
#include "wamp/login/standings.hpp"

namespace weir::wamp {

// What all attempts share.
struct LoginDesk {
  explicit LoginDesk(Router& owner) : router(owner) {}

  Router& router;
  Failures failures{router};
  Decoys decoys{router.random()};
  KeyDeriver deriver{router.clock()};
  TokenCache tokens;
  Standings standings{router, tokens, failures};
  absl::flat_hash_map<const Session*, std::shared_ptr<class Attempt>> attempts;
};

// The desk holds it until it ends. Its private steps end it by throwing Refusal.
class Attempt : public std::enable_shared_from_this<Attempt> {
 public:
  Attempt(LoginDesk& desk, Session& session) : desk_(desk), session_(session) {}

  // Both throw Violation.
  void on_hello(const Message& hello);
  void on_authenticate(const std::string& signature);

 private:
  using Source = Standing::Source;
  // Gets nothing if the authenticator turned the client down.
  using OnAnswer = std::function<void(std::optional<CraUser> answer)>;

  void run(const std::function<void()>& step);
  void choose_method(const List& offered);
  bool is_trusted_page() const;
  bool try_request_credentials();
  void begin(Method method);
  void send_challenge(Dict extra);

  void admit_anonymous();
  void check_ticket(const std::string& ticket, bool is_cookie);
  void admit_token(const std::string& token, std::shared_ptr<const Claims> claims);
  void check_certificate(const ClientCertificate& certificate);

  void begin_cra();
  void challenge_cra(CraUser expected);
  void check_cra(const std::string& signature);
  void begin_cryptosign();
  std::string channel_id(const std::string* binding) const;
  void challenge_cryptosign(const std::string* binding);
  void check_cryptosign(const std::string& signature);

  const Authenticator* authenticator_for_unlisted() const;
  const std::string& realm_of(const Authenticator& authenticator) const;
  void ask(const Authenticator& authenticator, Dict details, OnAnswer on_answer);
  std::optional<CraUser> read_answer(const Authenticator& authenticator, const Message& answer);

  void admit(const User& user, Standing standing);
  Standing standing_of(const User& user) const;
  Realm& realm_named(const std::string& name) const;
  void check_rate() const;
  [[noreturn]] void deny();

  LoginDesk& desk_;
  Session& session_;
  std::shared_ptr<const Logins> logins_;
  Method method_ = Method::anonymous;
  // What the client asks for and claims.
  std::string realm_;
  std::string authid_;
  std::string authrole_;
  Dict authextra_;
  // A challenge and an authenticator name the session before it joins.
  Id session_id_ = 0;

  bool is_challenged_ = false;
  // The bytes that the client must sign.
  std::string challenge_;
  // Who it is if it does, one for each key. None for a stranger, who is challenged all the same.
  std::vector<User> candidates_;
  CraUser cra_user_;
  const Authenticator* asked_ = nullptr;
  std::unique_ptr<LocalSession> caller_;
  std::shared_ptr<KeyDeriver::Job> derivation_;
};

}  // namespace weir::wamp
