// What the router spends on an event or a call, from the bytes that come in to those that go out.
#include <benchmark/benchmark.h>

#include <deque>
#include <string>

#include "wamp/lane.hpp"
#include "wamp/peer.hpp"
#include "wamp/router.hpp"

namespace weir::wamp {
namespace {

constexpr int batch = 64;

// Encodes what it gets, as a connection would, and answers invocations.
class Sink final : public Peer {
 public:
  explicit Sink(Lane& lane) : Peer(lane, {.type = "bench"}) {
    send(R"([1,"realm1",{"roles":{"caller":{}}}])");
  }

  void send(std::string_view json) { submit(decode_message(Format::json, json)); }

  Id last_id = 0;
  std::int64_t received = 0;

 private:
  void on_message(Message& message) override {
    text_.clear();
    encode_message(Format::json, message, text_);
    last_id = message.id;
    received += message.type == Type::result ? 1 : 0;
    if (message.type != Type::invocation) return;
    submit({.type = Type::yield, .request = message.request, .payload = message.payload});
  }

  void on_event(Delivery& delivery) override {
    text_ = delivery.encoded(Format::json).view();
    ++received;
  }

  std::string text_;
};

struct Broker {
  Broker() { router.add_realm("realm1"); }

  // Prefixes and wildcards that share the start of the measured URI, but do not match it.
  void add_patterns(Type type, std::int64_t count) {
    Sink& owner = sinks.emplace_back(lane);
    for (std::int64_t i = 0; i < count; ++i) owner.submit(pattern(type, i));
    lane.flush();
  }

  static Message pattern(Type type, std::int64_t i) {
    const std::string number = std::to_string(i);
    const bool is_prefix = i % 2 == 0;
    return {.type = type,
            .uri = is_prefix ? "com.shop.order" + number : "com..order" + number + '.',
            .details = {{"match", is_prefix ? "prefix" : "wildcard"}}};
  }

  flow::Clock clock;
  Router router{{}};
  Lane lane{router, clock, [] {}, [] {}};
  std::deque<Sink> sinks;
};

std::string message_to_send(Type type, int request) {
  return '[' + std::to_string(static_cast<int>(type)) + ',' + std::to_string(request) +
         R"(,{},"com.shop.order.created",[")" + std::string(100, 'x') + "\"]]";
}

// Arguments: subscribers, patterns that do not match, and whether one comes and goes in each batch.
void publish(benchmark::State& state) {
  Broker broker;
  broker.add_patterns(Type::subscribe, state.range(1));
  for (int i = 0; i < state.range(0); ++i) {
    broker.sinks.emplace_back(broker.lane).send(R"([32,1,{},"com.shop.order.created"])");
    broker.lane.flush();
  }
  Sink publisher(broker.lane);
  const std::string text = message_to_send(Type::publish, 1);
  std::int64_t next_pattern = state.range(1);
  while (state.KeepRunningBatch(batch)) {
    for (int i = 0; i < batch; ++i) publisher.send(text);
    if (state.range(2) != 0) {
      publisher.submit({.type = Type::unsubscribe, .id = publisher.last_id});
      publisher.submit(Broker::pattern(Type::subscribe, ++next_pattern));
    }
    broker.lane.flush();
  }
  state.SetItemsProcessed(broker.sinks.back().received * state.range(0));
}
BENCHMARK(publish)
    ->ArgNames({"subscribers", "patterns", "churn"})
    ->Args({1, 0, 0})
    ->Args({1, 100'000, 0})
    ->Args({1, 100'000, 1})
    ->Args({100, 0, 0})
    ->Args({10'000, 0, 0});

// The measured procedure is itself a wildcard, so that the other patterns are searched.
void call(benchmark::State& state) {
  Broker broker;
  broker.add_patterns(Type::register_, state.range(0));
  Sink callee(broker.lane);
  callee.send(R"([64,1,{"match":"wildcard"},"com..order.created"])");
  Sink caller(broker.lane);
  std::vector<std::string> texts(batch);
  for (int i = 0; i < batch; ++i) texts[i] = message_to_send(Type::call, i);
  while (state.KeepRunningBatch(batch)) {
    for (const std::string& text : texts) caller.send(text);
    broker.lane.flush();
  }
  state.SetItemsProcessed(caller.received);
}
BENCHMARK(call)->ArgName("patterns")->Arg(0)->Arg(100'000);

}  // namespace
}  // namespace weir::wamp
