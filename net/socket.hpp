// A connection on a descriptor. Calls only note what is to be done; the loop does it at the end of
// the turn, so a batch of messages costs one write, and no call leads back into its caller.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "flow/budget.hpp"
#include "flow/byte_queue.hpp"
#include "net/connection.hpp"
#include "net/descriptor.hpp"
#include "net/loop.hpp"

namespace weir::flow {
enum class Closed : std::uint8_t;
}

namespace weir::net {

class TlsSession;
struct TlsPeer;

class Socket final : public Connection, private Watcher {
 public:
  // Gives a connected, non-blocking descriptor to `loop`. Call serve() at once. The socket takes
  // one off `open_count` when it closes.
  static Socket& adopt(Loop& loop, Descriptor descriptor, std::unique_ptr<TlsSession> tls,
                       std::atomic<std::size_t>* open_count);
  static Socket& adopt(Loop& loop, Descriptor descriptor);
  ~Socket() override;

  // Holds this until the socket closes.
  void keep(std::shared_ptr<const void> place) { place_ = std::move(place); }

  // For the program's own connections, whose owner bounds their output: no budget sheds it, and
  // Loop::close_connections() neither waits for it nor cuts it off. Call it once, right after
  // adopt().
  void move_to_background();

  Loop& loop() const override { return loop_; }
  std::string_view application_protocol() const override;
  // Once there has been input. Null in clear text.
  std::shared_ptr<const TlsPeer> tls_peer() const;
  // Why TLS broke down, or nothing.
  std::string_view tls_failure() const;
  void limit_unsent(std::size_t bytes) override;
  // The peer has finished or gone, though a pause may keep on_end() from saying so.
  bool has_hung_up() const { return input_ != Input::open || is_output_broken_; }
  // For the metrics. The first reason counts.
  void note_close(flow::Closed why);

  void serve(std::unique_ptr<flow::StreamHandler> handler) override;
  // Also takes bytes from before the current on_data().
  void unread(std::span<const char> bytes) override;

  void write(std::string_view bytes) override;
  void write(const flow::Bytes& bytes) override;
  // The three parts are one record.
  void write(std::string_view head, const flow::Bytes& body, std::string_view tail);
  void end() override;
  void abort() override;
  void drop_waiting() override;
  std::size_t waiting_bytes() const override;
  std::size_t undelivered_bytes() const override;

 private:
  friend class Loop;
  // Lingering: our side is shut, and the peer's is awaited.
  enum class State : std::uint8_t { open, ending, lingering, closed };
  // Hung up: the peer has finished, but some of its input is still in the kernel.
  enum class Input : std::uint8_t { open, hung_up, ended, reported };
  struct Closing;

  Socket(Loop& loop, Descriptor descriptor, std::unique_ptr<TlsSession> tls,
         std::atomic<std::size_t>* open_count);

  void on_ready(std::uint32_t epoll_events) override;
  void on_pause() override { mark_dirty(); }
  void on_resume() override { mark_dirty(); }
  void on_offer() override { ask_for_write(); }

  bool wants_input() const;
  void receive();
  std::span<char> decrypt(std::string_view ciphertext);
  void on_hang_up(std::uint32_t epoll_events);
  void deliver_held();

  bool takes_output() const { return state_ == State::open && !is_output_broken_; }
  void on_output_added();
  void ask_for_write();
  void leave_line();
  void mark_dirty();
  void flush();
  void pull_output();
  void transmit();
  void send_from(flow::ByteQueue& queue);
  void update_interest();

  void announce_shutdown();
  void shut_output();
  void check_closing();
  void close();
  void release();

  Loop& loop_;
  flow::ByteQueue output_;
  std::unique_ptr<TlsSession> tls_;
  std::unique_ptr<flow::StreamHandler> handler_;
  std::unique_ptr<std::string> held_input_;
  std::unique_ptr<Closing> closing_;
  std::atomic<std::size_t>* open_count_;
  std::shared_ptr<const void> place_;
  flow::Account account_;
  Descriptor descriptor_;
  // Its place in the loop's list.
  std::uint32_t slot_ = 0;
  // Zero while the loop does not watch it.
  std::uint32_t interest_ = 0;
  State state_ = State::open;
  Input input_ = Input::open;
  bool is_dirty_ : 1 = false;
  bool is_in_line_ : 1 = false;
  bool publishes_much_ : 1 = false;
  // The kernel took less than it was given, or has had a full share of pulled output.
  bool is_full_ : 1 = false;
  bool awaits_room_ : 1 = false;
  bool has_unsent_limit_ : 1 = false;
  bool is_output_broken_ : 1 = false;
  bool owes_shutdown_notice_ : 1 = false;
  bool is_background_ : 1 = false;
  // A flow::Closed, in bits that were spare. Zero until there is one.
  std::uint8_t close_reason_ : 5 = 0;
};

}  // namespace weir::net
