// What framing costs for each message, without system calls.
#include <benchmark/benchmark.h>

#include <string>

#include "flow/byte_queue.hpp"
#include "net/http1/head.hpp"
#include "net/websocket/deflate.hpp"
#include "net/websocket/reader.hpp"

namespace weir::net::websocket {
namespace {

constexpr int batch = 64;

std::string numbers(std::size_t size) {
  std::string text;
  while (text.size() < size) text += std::to_string(text.size() * 7919) + ",";
  return text.substr(0, size);
}

struct Counter final : Reader::Sink {
  bool on_payload(Opcode /*opcode*/, std::string_view /*payload*/, bool /*compressed*/) override {
    ++messages;
    return true;
  }
  void on_violation(int /*code*/, std::string_view /*cause*/) override {}

  std::int64_t messages = 0;
};

void read_text_frames(benchmark::State& state) {
  // A mask of zeros costs the same, and leaves the input fit to be read again.
  const std::string payload = numbers(state.range(0));
  const EncodedHeader header(
      {.opcode = Opcode::text, .mask = Mask{}, .payload_bytes = payload.size()});
  std::string input;
  for (int i = 0; i < batch; ++i) input.append(header.view()).append(payload);
  Reader reader;
  Counter counter;
  for ([[maybe_unused]] auto _ : state) {
    reader.read(input, {.expects_masks = true, .message_bytes = payload.size()}, counter);
  }
  if (counter.messages != state.iterations() * batch) state.SkipWithError("frames were refused");
  state.SetItemsProcessed(counter.messages);
  state.SetBytesProcessed(counter.messages * state.range(0));
}
BENCHMARK(read_text_frames)->Arg(100)->Arg(4096)->Arg(65536);

void queue_frames(benchmark::State& state) {
  const std::string payload = numbers(state.range(0));
  const EncodedHeader header({.opcode = Opcode::text, .payload_bytes = payload.size()});
  const flow::Bytes frame = flow::Bytes::copy(header.view(), payload);
  flow::ByteQueue queue;
  for ([[maybe_unused]] auto _ : state) {
    for (int i = 0; i < batch; ++i) queue.append(frame);
    queue.clear();
  }
  state.SetItemsProcessed(state.iterations() * batch);
}
BENCHMARK(queue_frames)->Arg(100)->Arg(4096)->Arg(65536);

void compress_message(benchmark::State& state) {
  const std::string message = numbers(state.range(0));
  std::string packed;
  for ([[maybe_unused]] auto _ : state) benchmark::DoNotOptimize(compress(message, 15, packed));
  state.SetBytesProcessed(state.iterations() * state.range(0));
}
BENCHMARK(compress_message)->Arg(512)->Arg(65536);

void parse_request_head(benchmark::State& state) {
  const std::string_view text =
      "POST /publish HTTP/1.1\r\nHost: localhost:8080\r\nUser-Agent: bench\r\nAccept: */*\r\n"
      "Content-Type: application/json\r\nContent-Length: 100\r\n\r\n";
  for ([[maybe_unused]] auto _ : state) {
    http1::RequestHead head;
    if (http1::parse_request(text, {}, head)) state.SkipWithError("the head was refused");
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(parse_request_head);

}  // namespace
}  // namespace weir::net::websocket
