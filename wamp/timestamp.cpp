#include "wamp/timestamp.hpp"

#include <algorithm>
#include <array>
#include <ctime>

namespace weir::wamp {

std::string timestamp_of(flow::WallTime time) {
  const auto whole = std::chrono::floor<std::chrono::seconds>(time);
  const std::time_t seconds = whole.time_since_epoch().count();
  std::tm parts{};
  gmtime_r(&seconds, &parts);
  std::array<char, 40> text{};
  const std::size_t size = std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S.", &parts);
  const auto milliseconds = (time - whole) / std::chrono::milliseconds(1);
  return std::string(text.data(), size) + std::to_string(1000 + milliseconds).substr(1) + 'Z';
}

std::optional<flow::WallTime> parse_timestamp(const std::string& text) {
  std::tm parts{};
  const char* rest = strptime(text.c_str(), "%Y-%m-%d", &parts);
  if (rest == nullptr || (*rest != 'T' && *rest != 't' && *rest != ' ')) return std::nullopt;
  rest = strptime(rest + 1, "%H:%M:%S", &parts);
  if (rest == nullptr) return std::nullopt;
  std::chrono::nanoseconds fraction{};
  if (*rest == '.') {
    std::chrono::nanoseconds unit = std::chrono::seconds(1);
    for (++rest; *rest >= '0' && *rest <= '9'; ++rest) fraction += (unit /= 10) * (*rest - '0');
  }
  rest = *rest == 'z' ? rest + 1 : strptime(rest, "%z", &parts);
  if (rest == nullptr || *rest != 0) return std::nullopt;
  const std::chrono::seconds offset(parts.tm_gmtoff);
  parts.tm_year = std::clamp(parts.tm_year, 69, 300);
  return flow::WallTime(std::chrono::seconds(timegm(&parts)) - offset + fraction);
}

}  // namespace weir::wamp
