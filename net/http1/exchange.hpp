// One request and its response on an HTTP/1.1 connection. Output goes straight to the socket.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "net/http.hpp"
#include "net/http1/head.hpp"
#include "net/socket.hpp"

namespace weir::net::http1 {

class Session;

class Exchange final : public net::Exchange {
 public:
  Exchange(Session& session, RequestHead head);
  ~Exchange() override;

  const Request& request() const override { return head_.request; }
  const Remote& remote() const override;
  Loop& loop() const override { return socket_.loop(); }

  void respond(int status, const Headers& headers, std::optional<std::uint64_t> length) override;
  void inform(int status, const Headers& headers) override;
  void set_priority(const Priority& priority) override { is_endless_ |= priority.is_endless; }
  flow::Stream& open_tunnel(const Headers& headers) override;

  void serve(std::unique_ptr<flow::StreamHandler> handler) override;
  void unread(std::span<const char> bytes) override;

  void write(std::string_view bytes) override;
  void write(const flow::Bytes& bytes) override;
  void end() override;
  void abort() override;
  void drop_waiting() override;
  std::size_t waiting_bytes() const override { return socket_.waiting_bytes(); }
  std::size_t undelivered_bytes() const override { return socket_.undelivered_bytes(); }

 private:
  // The session feeds it, and relays what the socket says to its producer.
  friend class Session;
  enum class State : std::uint8_t { unanswered, answering, finished };

  void on_pause() override;
  void on_resume() override;
  void on_offer() override { socket_.offer(); }

  bool takes_input() const { return !is_paused() && held_input_.empty(); }
  // Delivers what was handed back, and then the end if `is_body_done`.
  void catch_up(bool is_body_done);
  void mirror_congestion();
  // How many of `size` bytes belong in the body.
  std::size_t admit(std::size_t size);
  void send(std::string_view bytes);
  void finish();

  Session& session_;
  Socket& socket_;
  RequestHead head_;
  std::unique_ptr<flow::StreamHandler> handler_;
  std::vector<std::unique_ptr<flow::StreamHandler>> earlier_handlers_;
  std::string held_input_;
  // What the response's Content-Length still promises.
  std::optional<std::uint64_t> owed_bytes_;
  std::uint64_t written_bytes_ = 0;
  State state_ = State::unanswered;
  bool writes_chunks_ = false;
  bool is_endless_ = false;
  bool has_reported_end_ = false;
};

}  // namespace weir::net::http1
