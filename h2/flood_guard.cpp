#include "h2/flood_guard.hpp"

#include <algorithm>
#include <chrono>

namespace weir::h2 {
namespace {

// What each allowance starts at, and what time alone brings it back to.
constexpr double burst = 1000;

struct Rule {
  const char* complaint;
  double per_second = 0;
  double per_request = 0;
  double per_response = 0;
  double per_kib = 0;
  double per_tiny_frame = 0;
  double most = 10'000;
};

// In the order of Overhead.
constexpr std::array rules{
    // Under one for each response, so that resetting every stream runs out even if some finish.
    Rule{.complaint = "too many streams reset or refused",
         .per_second = 200,
         .per_response = 0.5,
         .per_kib = 1.0 / 16,
         .most = 2000},
    Rule{.complaint = "too many PING frames",
         .per_second = 100,
         .per_request = 1,
         .per_kib = 1,
         .per_tiny_frame = 1},
    Rule{.complaint = "too many SETTINGS frames",
         .per_second = 10,
         .per_request = 1,
         .per_kib = 1.0 / 16},
    Rule{.complaint = "too many PRIORITY or PRIORITY_UPDATE frames",
         .per_second = 500,
         .per_request = 16,
         .per_kib = 1.0 / 4},
    Rule{.complaint = "too many empty or unknown frames",
         .per_second = 100,
         .per_request = 4,
         .per_kib = 1},
    // Credit may come long after the data, and for the stream and the connection apart.
    Rule{.complaint = "too many WINDOW_UPDATE frames",
         .per_second = 100,
         .per_request = 4,
         .per_kib = 2 * 1024.0 / tiny_window_bytes,
         .per_tiny_frame = 2,
         .most = 10'000'000},
    Rule{.complaint = "windows open by too few bytes at a time",
         .per_second = 10,
         .per_request = 2,
         .per_kib = 1,
         .per_tiny_frame = 2,
         .most = 1'000'000},
};

}  // namespace

FloodGuard::FloodGuard(const flow::Clock& clock) : clock_(clock) {
  allowances_.fill({.left = burst, .time = clock.now()});
}

bool FloodGuard::spend(Overhead kind) {
  const Rule& rule = rules[static_cast<std::size_t>(kind)];
  Allowance& allowance = allowances_[static_cast<std::size_t>(kind)];

  const std::chrono::duration<double> passed = clock_.now() - allowance.time;
  const double refilled = std::min(burst, allowance.left + passed.count() * rule.per_second);
  const double earned = rule.per_request * static_cast<double>(work_.requests) +
                        rule.per_response * static_cast<double>(work_.responses) +
                        rule.per_kib * static_cast<double>(work_.bytes) / 1024 +
                        rule.per_tiny_frame * static_cast<double>(work_.tiny_frames);
  const double left = std::max(allowance.left, refilled) + earned - allowance.earned;
  allowance = {.left = std::min(left, rule.most) - 1, .earned = earned, .time = clock_.now()};
  return allowance.left >= 0;
}

const char* FloodGuard::complaint(Overhead kind) {
  return rules[static_cast<std::size_t>(kind)].complaint;
}

}  // namespace weir::h2
