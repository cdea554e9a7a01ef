// The codes with which a WebSocket closes: RFC 6455 section 7.4, and those that IANA has added.
#pragma once

#include <cstdint>

namespace weir::net::close_code {

inline constexpr int normal = 1000;
inline constexpr int going_away = 1001;
inline constexpr int protocol_error = 1002;
inline constexpr int no_status = 1005;
inline constexpr int abnormal = 1006;
inline constexpr int invalid_data = 1007;
inline constexpr int policy_violation = 1008;
inline constexpr int too_big = 1009;
inline constexpr int internal_error = 1011;
inline constexpr int service_restart = 1012;
inline constexpr int try_again_later = 1013;

constexpr bool may_be_sent(std::int64_t code) {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) ||
         (code >= 3000 && code <= 4999);
}

}  // namespace weir::net::close_code
