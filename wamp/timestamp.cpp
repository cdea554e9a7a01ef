#include "wamp/timestamp.hpp"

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

}  // namespace weir::wamp
