#include "net/server.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <stdexcept>
#include <thread>

#include "flow/byte_queue.hpp"
#include "net/listener.hpp"

namespace weir::net {

Server::Server(std::size_t threads, const Limits& limits)
    : budget_(limits.total_output_bytes, flow::ByteQueue::memory_bytes),
      input_budget_(limits.total_input_bytes) {
  for (std::size_t index = 0; index < threads; ++index) {
    loops_.push_back(std::make_unique<Loop>(limits, index, &budget_, &input_budget_));
  }
}

Server::~Server() = default;

Address Server::listen(const Address& address, Protocols protocols,
                       std::shared_ptr<TlsServer> tls) {
  try {
    listeners_.push_back(
        std::make_unique<Listener>(*this, address, std::move(protocols), std::move(tls)));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("cannot listen on " + address.to_string() + ": " + error.what());
  }
  return listeners_.back()->address();
}

void Server::run() {
  std::vector<std::jthread> threads;
  threads.reserve(loops_.size());
  try {
    for (std::size_t index = 1; index < loops_.size(); ++index) {
      threads.emplace_back([this, index] { loop(index).run(); });
    }
    loop(0).run();
  } catch (...) {
    for (const auto& each : loops_) each->stop();
    throw;
  }
  threads.clear();
  // The last connections may have posted their farewells, and those their answers.
  for (int round = 0; round < 3; ++round) {
    for (const auto& each : loops_) each->turn({});
  }
}

void Server::shut_down(flow::Duration patience) {
  // Loops post to each other, so none stops before all have lost their connections.
  const auto on_loop_closed = [this] {
    if (++closed_loop_count_ < loops_.size()) return;
    for (const auto& each : loops_) each->stop();
  };
  loop(0).post([this, patience, on_loop_closed] {
    for (const auto& listener : listeners_) listener->close();
    for (const auto& each : loops_) {
      each->post([&target = *each, patience, on_loop_closed] {
        target.close_connections(patience, on_loop_closed);
      });
    }
  });
}

void Server::set_limits(const Limits& limits) {
  budget_.set_limit(limits.total_output_bytes);
  input_budget_.set_limit(limits.total_input_bytes);
  for (const auto& each : loops_) {
    each->post([&target = *each, limits] { target.set_limits(limits); });
  }
}

std::size_t raise_open_files_limit() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{.rlim_cur = limit.rlim_max, .rlim_max = limit.rlim_max};
  return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

}  // namespace weir::net
