#include "wamp/identity.hpp"

namespace weir::wamp {

void disclose(const Identity& identity, const std::string& part, Dict& details) {
  details.append(part, identity.session);
  details.append(part + "_authid", identity.authid);
  details.append(part + "_authrole", identity.authrole);
}

std::string user_of(const Identity& identity) {
  return identity.authmethod == "anonymous" ? "role:" + identity.authrole
                                            : "user:" + identity.authid;
}

}  // namespace weir::wamp
