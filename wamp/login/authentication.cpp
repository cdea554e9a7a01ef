#include "wamp/login/authentication.hpp"

#include "wamp/login/attempt.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"
#include "wamp/timestamp.hpp"

namespace weir::wamp {
namespace {

class TokenRefresh final : public Service {
 public:
  explicit TokenRefresh(Standings& standings) : standings_(standings) {}

  bool find_needs(const Session& /*caller*/, const Message& call,
                  std::vector<Need>& /*needs*/) const override {
    return call.uri == procedure;
  }

  bool on_call(Session& caller, Message& call) override {
    if (call.uri != procedure) return false;
    const List args = call.payload.args();
    const Value token = args.empty() ? call.payload.kwargs()["token"] : args.front();
    if (token.text() == nullptr) {
      throw Refusal(errors::invalid_argument, "weir.session.refresh takes a token, as a string");
    }
    const Claims& claims = standings_.refresh(caller, *token.text());
    const Value expiry = claims.expiry ? timestamp_of(*claims.expiry) : Value();
    Realm& realm = *caller.realm;
    realm.reply(caller, call.request, Payload::of({Dict{{"expires", expiry}}}));
    realm.router().sessions().renew_permissions(caller, claims.granted);
    return true;
  }

 private:
  static constexpr std::string_view procedure = "weir.session.refresh";

  Standings& standings_;
};

// A connection that lasts should not hold on to its request's headers. It keeps what another HELLO
// could use, if there is any such thing.
void trim_credentials(Router& router, Session& session) {
  const Credentials& credentials = credentials_of(session);
  if (session.transport.is_transient || session.realm == nullptr) return;
  if (!session.transport.credentials) return;
  const auto logins = logins_for(router, session, session.realm);
  for (std::size_t index = 0; index < method_names.size(); ++index) {
    if (authenticator_of(*logins, static_cast<Method>(index)) != nullptr) return;
  }
  auto kept = std::make_shared<Credentials>(credentials);
  TextPairs().swap(kept->headers);
  if (!logins->token) std::string().swap(kept->cookies);
  const bool is_of_use = !kept->logins.empty() || !kept->role.empty() || kept->ticket ||
                         !kept->cookies.empty() || kept->certificate || logins->cryptosign;
  session.transport.credentials = is_of_use ? std::move(kept) : nullptr;
}

}  // namespace

Authentication::Authentication(Router& router) : desk_(std::make_unique<LoginDesk>(router)) {}

Authentication::~Authentication() = default;

void Authentication::receive(Session& session, const Message& message) {
  if (message.type == Type::abort) return forget(session);
  if (const auto open = desk_->attempts.find(&session); open != desk_->attempts.end()) {
    if (message.type != Type::authenticate) {
      throw Violation(std::string(name_of(message.type)) + " came in place of AUTHENTICATE");
    }
    open->second->on_authenticate(message.uri);
  } else if (message.type == Type::hello) {
    session.features = session.transport.is_transient ? Features::of_http_request()
                                                      : Features::of_client(message.details);
    (desk_->attempts[&session] = std::make_shared<Attempt>(*desk_, session))->on_hello(message);
  } else {
    throw Violation(std::string(name_of(message.type)) + " came before HELLO");
  }
  trim_credentials(desk_->router, session);
}

bool Authentication::review(Session& session) { return desk_->standings.review(session); }

std::vector<Rule> Authentication::granted_to(const Session& session) const {
  return desk_->standings.granted_to(session);
}

void Authentication::forget(Session& session) {
  desk_->attempts.erase(&session);
  desk_->standings.forget(session);
}

std::unique_ptr<Service> Authentication::make_service() {
  return std::make_unique<TokenRefresh>(desk_->standings);
}

}  // namespace weir::wamp
