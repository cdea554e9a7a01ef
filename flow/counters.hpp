// Counts of what happens, for metrics. Each thread has its own, so counting is a plain increment,
// and a reader adds them up. Only .cpp files include this, so that a new count rebuilds little.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "flow/reasons.hpp"

namespace weir::flow {

enum class Count : std::uint8_t {
  // Handed to a lane. Not a metric: by it a socket tells whether its input held events.
  events_submitted,
  events_published,
  events_delivered,
  calls_started,
  calls_failed,
  call_nanoseconds,
  received_bytes,
  sent_bytes,
  sessions_opened,
  jobs_started,
  job_tries,
  jobs_done,
  jobs_failed,
  writes_stored,
  writes_failed,
  cluster_outages,
  cluster_expulsions,
  cluster_data_losses,
  end
};

// The upper bounds of the buckets of call latency. One more bucket takes what is slower.
inline constexpr std::array<std::int64_t, 17> latency_bounds_us = {
    50,     100,     250,     500,     1'000,     2'500,     5'000,     10'000,    25'000,
    50'000, 100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000};

inline constexpr int first_status = 100;
inline constexpr int last_status = 599;

template <class Number>
struct CountsOf {
  std::array<Number, static_cast<std::size_t>(Count::end)> plain{};
  std::array<Number, latency_bounds_us.size() + 1> latencies{};
  std::array<Number, closed_names.size()> closed_connections{};
  std::array<Number, closed_names.size()> closed_streams{};
  std::array<Number, turned_away_names.size()> turned_away{};
  std::array<Number, dropped_names.size()> dropped{};
  std::array<std::array<Number, uri_names.size()>, static_cast<std::size_t>(Outcome::end)>
      outcomes{};
  std::array<Number, last_status - first_status + 1> responses{};

  const Number& operator[](Count what) const { return plain[static_cast<std::size_t>(what)]; }
};

// Only its thread writes to it. It is atomic for the sake of readers.
class Counter {
 public:
  void add(std::uint64_t amount) { value_.store(value() + amount, std::memory_order_relaxed); }
  std::uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_ = 0;
};

inline constinit thread_local CountsOf<Counter> own_counts;

inline void count(Count what, std::uint64_t amount = 1) {
  own_counts.plain[static_cast<std::size_t>(what)].add(amount);
}

inline void count(TurnedAway why) { own_counts.turned_away[static_cast<std::size_t>(why)].add(1); }
inline void count(Dropped why) { own_counts.dropped[static_cast<std::size_t>(why)].add(1); }
void count(Outcome what, std::string_view uri);

inline void count_closed_connection(Closed why) {
  own_counts.closed_connections[static_cast<std::size_t>(why)].add(1);
}

inline void count_closed_stream(Closed why) {
  own_counts.closed_streams[static_cast<std::size_t>(why)].add(1);
}

inline void count_response(int status) {
  own_counts.responses[std::clamp(status, first_status, last_status) - first_status].add(1);
}

inline void count_call_latency(std::chrono::nanoseconds latency) {
  std::size_t bucket = 0;
  while (bucket < latency_bounds_us.size() && latency.count() > latency_bounds_us[bucket] * 1000) {
    ++bucket;
  }
  own_counts.latencies[bucket].add(1);
  count(Count::call_nanoseconds, static_cast<std::uint64_t>(latency.count()));
}

using Counts = CountsOf<std::uint64_t>;

// Makes the counts of this thread, past and future, part of total_counts().
void enroll_this_thread();
// Of all enrolled threads, ended ones included. Any thread may ask.
Counts total_counts();

}  // namespace weir::flow
