// The server's side of an HTTP/1.1 connection: one exchange after another. Input that no exchange
// can take yet, such as a pipelined request, goes back to the socket, which is then paused.
#pragma once

#include <cstdint>
#include <memory>

#include "net/http1/body_reader.hpp"
#include "net/http1/exchange.hpp"
#include "net/http1/head.hpp"
#include "net/loop.hpp"

namespace weir::net::http1 {

class Session final : public flow::StreamHandler {
 public:
  Session(Socket& socket, Remote remote, HttpHandler& handler);
  ~Session() override;

  void on_data(std::span<char> bytes) override;
  void on_end() override;
  void on_shutdown() override;

 private:
  friend class Exchange;
  // How much of a body that nobody wants is read, in order to keep the connection.
  static constexpr std::uint64_t discard_limit_bytes = 1 << 20;

  void on_pause() override;
  void on_resume() override;
  void produce(std::size_t room) override;
  void on_overflow() override;
  void on_stop() override;

  bool takes_input() const;
  void read_head(std::span<char>& input);
  void read_body(std::span<char>& input);
  void advance();
  void retire_exchange();
  void on_timer();
  void check_progress();
  void fail(const Fault& fault);
  void close();
  // Gives the socket up, to a tunnel or to its closing.
  void leave();

  Socket& socket_;
  Remote remote_;
  HttpHandler& handler_;
  flow::Timer timer_;
  Deferred advance_;
  flow::Pause input_pause_;
  HeadReader head_;
  BodyReader body_;
  std::unique_ptr<Exchange> exchange_;
  std::uint64_t discarded_bytes_ = 0;
  // As of the timer's last check.
  std::uint64_t delivered_bytes_ = 0;
  bool had_backlog_ = false;
  bool has_read_body_ = false;
  bool is_input_over_ = false;
  bool has_left_ = false;
};

}  // namespace weir::net::http1
