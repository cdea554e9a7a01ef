// What it costs to pick an HTTP/2 stream, as idle and as busy streams grow in number.
#include <benchmark/benchmark.h>

#include <cstdint>
#include <vector>

#include "h2/scheduler.hpp"

namespace weir::h2 {
namespace {

// Stream N has entry N - 1. The first `busy` are ready.
struct Streams {
  Streams(std::int64_t busy, std::int64_t idle) : entries(busy + idle) {
    StreamId id = 0;
    for (Scheduler::Entry& entry : entries) {
      scheduler.add(entry, ++id);
      scheduler.set_dependency(id, {.weight = 1 + id % largest_weight});
      scheduler.set_ready(entry, id <= busy);
    }
  }

  void take_turn() {
    if (const auto turn = scheduler.pick()) {
      scheduler.charge(entries[turn->id - 1], turn->most_bytes);
    }
  }

  Scheduler scheduler;
  std::vector<Scheduler::Entry> entries;
};

void pick_beside_idle_streams(benchmark::State& state) {
  Streams streams(8, state.range(0));
  for ([[maybe_unused]] auto step : state) streams.take_turn();
}
BENCHMARK(pick_beside_idle_streams)->Arg(0)->Arg(100)->Arg(10'000);

void pick_among_busy_streams(benchmark::State& state) {
  Streams streams(state.range(0), 0);
  for ([[maybe_unused]] auto step : state) streams.take_turn();
}
BENCHMARK(pick_among_busy_streams)->Arg(1)->Arg(16)->Arg(256);

void open_serve_and_close_a_stream(benchmark::State& state) {
  Streams streams(0, 100);
  for ([[maybe_unused]] auto step : state) {
    Scheduler::Entry entry;
    streams.scheduler.add(entry, 1001);
    streams.scheduler.set_ready(entry, true);
    benchmark::DoNotOptimize(streams.scheduler.pick());
    streams.scheduler.charge(entry, 100);
    streams.scheduler.remove(entry);
  }
}
BENCHMARK(open_serve_and_close_a_stream);

}  // namespace
}  // namespace weir::h2
