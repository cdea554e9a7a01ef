// Limits the frames that cost the server work and carry nothing. Each kind has an allowance that
// time refills and that real traffic adds to, so a busy client can spend more than an idle one.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "flow/clock.hpp"

namespace weir::h2 {

enum class Overhead : std::uint8_t {
  reset,
  ping,
  settings,
  priority,
  empty_frame,
  window_update,
  tiny_window_update,
};

// A window that opens by less than this is not worth a frame, and is no progress.
inline constexpr std::size_t tiny_window_bytes = 16;

class FloodGuard {
 public:
  explicit FloodGuard(const flow::Clock& clock);

  // False once the allowance is used up.
  [[nodiscard]] bool spend(Overhead kind);
  // What to tell a client that has used it up.
  static const char* complaint(Overhead kind);

  void count_request() { ++work_.requests; }
  void count_response() { ++work_.responses; }
  void count_data(std::size_t bytes) { work_.bytes += bytes; }
  // The server itself chose to send a frame so small that its credit is a tiny update.
  void count_tiny_frame() { ++work_.tiny_frames; }

 private:
  struct Work {
    std::uint64_t requests = 0;
    std::uint64_t responses = 0;
    std::uint64_t bytes = 0;
    std::uint64_t tiny_frames = 0;
  };
  struct Allowance {
    double left = 0;
    // All that work had earned, and the time, when `left` was last brought up to date.
    double earned = 0;
    flow::Time time;
  };

  const flow::Clock& clock_;
  Work work_;
  std::array<Allowance, static_cast<std::size_t>(Overhead::tiny_window_update) + 1> allowances_;
};

}  // namespace weir::h2
