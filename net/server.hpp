// A pool of loops, and the listeners that spread connections over them.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "flow/budget.hpp"
#include "net/address.hpp"
#include "net/connection.hpp"
#include "net/http.hpp"
#include "net/loop.hpp"

namespace weir::net {

class Listener;
class TlsServer;

// What one port speaks. The first bytes of a connection, or ALPN, choose. A callback runs on the
// connection's loop and must call serve() on it; the new handler gets the input from its first
// byte.
struct Protocols {
  using Serve = std::function<void(Connection&, const Remote&)>;

  // For HTTP/1.1. It outlives Server::run().
  HttpHandler* http = nullptr;
  Serve http2;
  Serve raw_socket;
  // Optional. Asked on loop 0 about each new connection, which keeps the result until it closes.
  // Throws std::runtime_error, with the cause, to turn it away.
  std::function<std::shared_ptr<const void>(const Remote&)> admit;
};

class Server {
 public:
  Server(std::size_t threads, const Limits& limits);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  std::size_t loop_count() const { return loops_.size(); }
  Loop& loop(std::size_t index) { return *loops_[index]; }

  // Call before run(). Returns the address with its real port. Throws std::runtime_error with one
  // line for the user.
  Address listen(const Address& address, Protocols protocols, std::shared_ptr<TlsServer> tls = {});
  // Hears, on loop 0 and at most once a second, why connections are being turned away.
  void on_warning(std::function<void(std::string_view)> warn) { warn_ = std::move(warn); }

  // Runs loop 0 on this thread and the others on their own. When it returns, every connection has
  // been destroyed and those threads have ended. The loops live as long as the server.
  void run();

  // These may be called from any thread.
  // Stops listening and asks every connection to finish. A second call can shorten the wait.
  void shut_down(flow::Duration patience);
  void set_limits(const Limits& limits);
  std::size_t connection_count() const { return connection_count_; }
  std::uint64_t accepted_count() const { return accepted_count_; }
  const flow::Budget& budget() const { return budget_; }
  const flow::Budget& input_budget() const { return input_budget_; }

 private:
  friend class Listener;

  flow::Budget budget_;
  flow::Budget input_budget_;
  std::atomic<std::size_t> connection_count_ = 0;
  std::atomic<std::uint64_t> accepted_count_ = 0;
  std::atomic<std::size_t> closed_loop_count_ = 0;
  std::size_t next_loop_ = 0;
  std::function<void(std::string_view)> warn_;
  std::vector<std::unique_ptr<Loop>> loops_;
  std::vector<std::unique_ptr<Listener>> listeners_;
};

// Raises the limit on open files as far as allowed, and returns it.
std::size_t raise_open_files_limit();

}  // namespace weir::net
