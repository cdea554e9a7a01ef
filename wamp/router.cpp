#include "wamp/router.hpp"

#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::wamp {

Router::Router(RouterOptions options)
    : options_(std::move(options)),
      clock_(options_.now, options_.wall),
      random_(options_.seed),
      sessions_(std::make_unique<Sessions>(*this)) {}

Router::~Router() = default;

Realm& Router::add_realm(const std::string& name) {
  std::unique_ptr<Realm>& realm = realms_[name];
  if (!realm) realm = std::make_unique<Realm>(*this, name);
  return *realm;
}

Realm* Router::find_realm(std::string_view name) {
  const auto found = realms_.find(name);
  return found == realms_.end() ? nullptr : found->second.get();
}

void Router::shut_down() {
  sessions_->stop_admitting();
  for (const auto& [name, realm] : realms_) {
    std::vector<Session*> leaving;
    for (const auto& [id, session] : realm->sessions()) {
      if (!session->transport.is_transient) leaving.push_back(session);
    }
    sessions_->dismiss_all(leaving, reasons::system_shutdown, "the broker is shutting down");
  }
}

}  // namespace weir::wamp
