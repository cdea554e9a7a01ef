// The methods of logging in, and where the config keeps each.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "wamp/login/logins.hpp"

namespace weir::wamp {

enum class Method : std::uint8_t { anonymous, ticket, cra, cryptosign, certificate };

inline constexpr std::array<std::string_view, 5> method_names{"anonymous", "ticket", "wampcra",
                                                              "cryptosign", "tls"};

inline std::string_view name_of(Method method) {
  return method_names[static_cast<std::size_t>(method)];
}

inline std::optional<Method> method_named(std::string_view name) {
  for (std::size_t index = 0; index < method_names.size(); ++index) {
    if (method_names[index] == name) return static_cast<Method>(index);
  }
  return std::nullopt;
}

// One with no users and no authenticator, if the config does not have it.
inline const LoginMethod& settings_of(const Logins& logins, Method method) {
  static const LoginMethod none;
  const std::optional<LoginMethod>* found = nullptr;
  if (method == Method::ticket) found = &logins.ticket;
  if (method == Method::cra) found = &logins.cra;
  if (method == Method::cryptosign) found = &logins.cryptosign;
  if (method == Method::certificate) found = &logins.certificate;
  return found != nullptr && found->has_value() ? **found : none;
}

inline const Authenticator* authenticator_of(const Logins& logins, Method method) {
  const std::optional<Authenticator>& found = method == Method::anonymous && logins.anonymous
                                                  ? logins.anonymous->authenticator
                                                  : settings_of(logins, method).authenticator;
  return found ? &*found : nullptr;
}

inline bool takes(const Logins& logins, Method method) {
  switch (method) {
    case Method::anonymous: return logins.anonymous.has_value();
    case Method::ticket: return logins.ticket || logins.token;
    case Method::cra: return logins.cra.has_value();
    case Method::cryptosign: return logins.cryptosign.has_value();
    case Method::certificate: return logins.certificate || !logins.certificate_role.empty();
  }
  return false;
}

}  // namespace weir::wamp
