// The cost of a message in each serializer, and our validation beside the usual libraries.
#include <benchmark/benchmark.h>
#include <cbor.h>
#include <simdjson.h>

#include <msgpack/null_visitor.hpp>
#include <msgpack/unpack.hpp>
#include <string>

#include "wamp/codec/message.hpp"

namespace weir::wamp {
namespace {

List short_text() { return {std::string(100, 'x')}; }

List records() {
  List rows;
  for (int row = 0; row < 100; ++row) {
    rows.emplace_back(Dict{{"id", 1'000'000 + row},
                           {"name", "Zoë \"" + std::to_string(row) + '"'},
                           {"price", row * 1.01},
                           {"tags", List{"red", "large", true, nullptr}}});
  }
  return rows;
}

// The argument picks the payload.
std::string publication(const benchmark::State& state, Format format) {
  std::string bytes;
  encode_message(format,
                 {.type = Type::publish,
                  .request = 7,
                  .uri = "bench.t",
                  .payload = Payload::of(state.range(0) == 0 ? short_text() : records())},
                 bytes);
  return bytes;
}

template <class Step>
void measure(benchmark::State& state, Format format, Step step) {
  const std::string bytes = publication(state, format);
  for ([[maybe_unused]] auto round : state) step(bytes);
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(bytes.size()));
}

void decode_publish(benchmark::State& state, Format format) {
  measure(state, format,
          [&](std::string_view bytes) { benchmark::DoNotOptimize(decode_message(format, bytes)); });
}

void encode_event(benchmark::State& state, Format from, Format to) {
  const Message event{.type = Type::event,
                      .request = 6'884'581'435'244'544,
                      .id = 12'345,
                      .payload = decode_message(from, publication(state, from)).payload};
  std::string out;
  measure(state, from, [&](std::string_view /*bytes*/) {
    out.clear();
    encode_message(to, event, out);
    benchmark::DoNotOptimize(out.data());
  });
}

void validate_weir(benchmark::State& state, Format format) {
  measure(state, format, [&](std::string_view bytes) { validate(format, bytes); });
}

// simdjson has no way to validate without building its tape.
void validate_simdjson(benchmark::State& state) {
  simdjson::dom::parser parser;
  const simdjson::padded_string padded(publication(state, Format::json));
  measure(state, Format::json, [&](std::string_view /*bytes*/) {
    if (parser.parse(padded).error() != simdjson::SUCCESS) state.SkipWithError("refused");
  });
}

void validate_msgpack_cxx(benchmark::State& state) {
  measure(state, Format::msgpack, [&](std::string_view bytes) {
    msgpack::null_visitor visitor;
    if (!msgpack::parse(bytes.data(), bytes.size(), visitor)) state.SkipWithError("refused");
  });
}

// This only splits the input into items: the streaming decoder does not check their nesting.
void validate_libcbor(benchmark::State& state) {
  measure(state, Format::cbor, [&](std::string_view bytes) {
    while (!bytes.empty()) {
      const cbor_decoder_result result = cbor_stream_decode(
          reinterpret_cast<cbor_data>(bytes.data()), bytes.size(), &cbor_empty_callbacks, nullptr);
      if (result.status != CBOR_DECODER_FINISHED) return state.SkipWithError("refused");
      bytes.remove_prefix(result.read);
    }
  });
}

void payloads(benchmark::internal::Benchmark* suite) { suite->ArgName("records")->Arg(0)->Arg(1); }

BENCHMARK_CAPTURE(decode_publish, json, Format::json)->Apply(payloads);
BENCHMARK_CAPTURE(decode_publish, msgpack, Format::msgpack)->Apply(payloads);
BENCHMARK_CAPTURE(decode_publish, cbor, Format::cbor)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, json, Format::json, Format::json)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, msgpack, Format::msgpack, Format::msgpack)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, cbor, Format::cbor, Format::cbor)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, json_to_msgpack, Format::json, Format::msgpack)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, msgpack_to_cbor, Format::msgpack, Format::cbor)->Apply(payloads);
BENCHMARK_CAPTURE(encode_event, cbor_to_json, Format::cbor, Format::json)->Apply(payloads);
BENCHMARK_CAPTURE(validate_weir, json, Format::json)->Apply(payloads);
BENCHMARK(validate_simdjson)->Apply(payloads);
BENCHMARK_CAPTURE(validate_weir, msgpack, Format::msgpack)->Apply(payloads);
BENCHMARK(validate_msgpack_cxx)->Apply(payloads);
BENCHMARK_CAPTURE(validate_weir, cbor, Format::cbor)->Apply(payloads);
BENCHMARK(validate_libcbor)->Apply(payloads);

}  // namespace
}  // namespace weir::wamp
