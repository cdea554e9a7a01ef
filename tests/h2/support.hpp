// A server on a socket in memory, frames to send it, and handlers that record what happens to them.
#pragma once

#include <gtest/gtest.h>
#include <nghttp2/nghttp2.h>

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "h2/client.hpp"
#include "h2/priority.hpp"
#include "h2/server.hpp"
#include "net/loop.hpp"

namespace weir::h2 {

inline std::string number(std::size_t value, int byte_count = 4) {
  std::string bytes;
  while (byte_count-- > 0) bytes += static_cast<char>(value >> (8 * byte_count));
  return bytes;
}

inline std::string frame(int type, int flags, StreamId id, const std::string& payload = "") {
  return number(payload.size(), 3) + number(type, 1) + number(flags, 1) + number(id) + payload;
}

inline std::string depend(StreamId id, StreamId parent, int weight = 16) {
  return frame(NGHTTP2_PRIORITY, 0, id, number(parent) + number(weight - 1, 1));
}

inline std::string urgency(StreamId id, const std::string& field) {
  return frame(0x10, 0, 0, number(id) + field);
}

class MemorySocket final : public net::Connection {
 public:
  explicit MemorySocket(net::Loop& loop) : loop_(loop) {}
  ~MemorySocket() override { close(); }

  void write(std::string_view bytes) override {
    if (!is_ended) output_ += bytes;
  }
  void write(const flow::Bytes& bytes) override { write(bytes.view()); }
  void end() override { is_ended = true; }
  void abort() override { is_ended = true; }
  void drop_waiting() override {}
  std::size_t waiting_bytes() const override { return output_.size() + (is_blocked ? 1 : 0); }
  void serve(std::unique_ptr<flow::StreamHandler> served) override {
    handler = std::move(served);
    attach(*handler);
  }
  void unread(std::span<const char> /*bytes*/) override { ADD_FAILURE() << "input was put back"; }
  net::Loop& loop() const override { return loop_; }
  std::string_view application_protocol() const override { return "h2"; }
  void limit_unsent(std::size_t /*bytes*/) override {}

  void receive(std::string bytes) {
    if (handler && !is_ended && !bytes.empty()) handler->on_data(bytes);
  }
  // What one write to the system would send.
  std::string send() {
    if (is_blocked) return {};
    if (!is_ended) pull(16 << 10);
    return std::exchange(output_, {});
  }
  void close() {
    stop_producer();
    handler.reset();
  }

  std::unique_ptr<flow::StreamHandler> handler;
  bool is_ended = false;
  bool is_blocked = false;

 private:
  net::Loop& loop_;
  std::string output_;
};

// What has happened at one end of a stream.
struct Record {
  flow::Stream* stream = nullptr;
  net::Request request;
  Response response;
  std::vector<Response> interim;
  std::optional<std::string> failure;
  std::string input;
  // What a pull producer has yet to write.
  std::size_t to_produce = 0;
  bool has_ended = false;
  bool is_paused = false;
  bool is_stopped = false;
  bool has_overflowed = false;
  bool is_shutting_down = false;
  std::function<void(std::span<char>)> on_data;
  std::function<void(flow::Stream&)> on_response;
};

class Recorder final : public ResponseHandler {
 public:
  explicit Recorder(Record& record) : record_(record) {}

  void on_response(flow::Stream& stream, const Response& response) override {
    record_.response = response;
    if (record_.on_response) record_.on_response(stream);
  }
  void on_interim(const Response& response) override { record_.interim.push_back(response); }
  void on_failure(std::string_view reason) override { record_.failure = reason; }
  void on_data(std::span<char> bytes) override {
    EXPECT_FALSE(record_.stream->is_paused());
    if (record_.on_data) return record_.on_data(bytes);
    record_.input.append(bytes.data(), bytes.size());
  }
  void on_end() override { record_.has_ended = true; }
  void on_shutdown() override { record_.is_shutting_down = true; }

 private:
  void on_pause() override { record_.is_paused = true; }
  void on_resume() override { record_.is_paused = false; }
  void on_stop() override { record_.is_stopped = true; }
  void on_overflow() override {
    record_.has_overflowed = true;
    record_.stream->drop_waiting();
    record_.stream->write("too slow");
    record_.stream->end();
  }
  void produce(std::size_t room) override {
    if (record_.to_produce == 0) return record_.stream->end();
    const std::size_t size = std::min(room, record_.to_produce);
    record_.to_produce -= size;
    record_.stream->write(flow::Bytes::own(std::string(size, 'x')));
  }

  Record& record_;
};

inline net::Limits test_limits() { return {.output_bytes = 2 << 20}; }

// Serves "/ok" at once and "/file/SIZE..." by pulling. Any other request waits for the test.
class ServerTest : public testing::Test, public net::HttpHandler {
 protected:
  ServerTest() { serve(server_socket, {.address = "127.0.0.1"}, *this); }

  void handle(net::Exchange& exchange) override {
    const std::string& target = exchange.request().target;
    ++request_count;
    if (on_request) on_request(exchange);
    if (target == "/ok") {
      exchange.respond(200, {{"content-type", "text/plain"}}, 2);
      exchange.write("ok");
      return exchange.end();
    }
    Record& record = served[target] = {.stream = &exchange, .request = exchange.request()};
    exchange.serve(std::make_unique<Recorder>(record));
    if (target.starts_with("/file/")) {
      record.to_produce = std::stoul(target.substr(6));
      exchange.respond(200, {}, record.to_produce);
      exchange.offer();
    }
  }

  net::Exchange& exchange(const std::string& target) {
    return static_cast<net::Exchange&>(*served.at(target).stream);
  }

  net::Loop loop{test_limits()};
  std::map<std::string, Record> served;
  std::function<void(net::Exchange&)> on_request;
  std::size_t request_count = 0;
  MemorySocket server_socket{loop};
};

}  // namespace weir::h2
