#include "net/socket.hpp"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "flow/counters.hpp"
#include "net/tcp_room.hpp"
#include "net/tls_session.hpp"

namespace weir::net {
namespace {

using namespace std::chrono_literals;

// One socket's share of a turn.
constexpr std::size_t read_bytes = 64 << 10;
constexpr std::size_t write_pieces = 128;
constexpr std::size_t pull_bytes = 192 << 10;
// With a limit on unsent bytes, more is pulled only if it can leave at once.
constexpr std::size_t limited_pull_bytes = 48 << 10;

// With this much waiting for a socket in the loop's line, whoever publishes much is not read. With
// the second, which takes a sender on another loop, the socket waits no longer.
constexpr std::size_t line_overdue_bytes = 64 << 10;
constexpr std::size_t line_most_bytes = 160 << 10;
constexpr std::size_t much_input_bytes = 4 << 10;

constexpr flow::Watermarks watermarks;
constexpr flow::Duration quiet_linger = 2s;

bool should_retry() { return errno == EAGAIN || errno == EINTR; }

std::size_t kernel_queue_bytes(int descriptor, unsigned long queue) {
  int bytes = 0;
  return ioctl(descriptor, queue, &bytes) == 0 ? static_cast<std::size_t>(bytes) : 0;
}

}  // namespace

struct Socket::Closing {
  explicit Closing(Socket& socket)
      : timer(socket.loop_.clock(), [&socket] { socket.check_closing(); }),
        last_progress(timer.clock().now()),
        last_input(last_progress) {
    timer.start(period);
  }

  flow::Timer timer;
  flow::Duration period = 50ms;
  flow::Time last_progress;
  flow::Time last_input;
  std::size_t undelivered_bytes = -1;
};

Socket::Socket(Loop& loop, Descriptor descriptor, std::unique_ptr<TlsSession> tls,
               std::atomic<std::size_t>* open_count)
    : loop_(loop),
      tls_(std::move(tls)),
      open_count_(open_count),
      account_(loop.ledger(), *this),
      descriptor_(std::move(descriptor)) {}

Socket& Socket::adopt(Loop& loop, Descriptor descriptor, std::unique_ptr<TlsSession> tls,
                      std::atomic<std::size_t>* open_count) {
  std::unique_ptr<Socket> socket(
      new Socket(loop, std::move(descriptor), std::move(tls), open_count));
  socket->slot_ = static_cast<std::uint32_t>(loop.sockets_.size());
  socket->mark_dirty();
  return *loop.sockets_.emplace_back(std::move(socket));
}

Socket& Socket::adopt(Loop& loop, Descriptor descriptor) {
  return adopt(loop, std::move(descriptor), nullptr, nullptr);
}

// The handler goes first, since its destructor may still call the socket.
Socket::~Socket() { handler_.reset(); }

std::shared_ptr<const TlsPeer> Socket::tls_peer() const { return tls_ ? tls_->peer() : nullptr; }

std::string_view Socket::tls_failure() const { return tls_ ? tls_->failure() : std::string_view(); }

void Socket::move_to_background() {
  is_background_ = true;
  ++loop_.background_count_;
}

std::string_view Socket::application_protocol() const {
  return tls_ ? tls_->application_protocol() : std::string_view();
}

void Socket::limit_unsent(std::size_t bytes) {
  has_unsent_limit_ = true;
  const int mark = static_cast<int>(bytes);
  if (setsockopt(descriptor_.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &mark, sizeof mark) == 0)
    return;
  // A Unix socket has only its buffer's size, which the kernel doubles.
  const int buffer = 2 * mark;
  setsockopt(descriptor_.get(), SOL_SOCKET, SO_SNDBUF, &buffer, sizeof buffer);
}

void Socket::note_close(flow::Closed why) {
  static_assert(flow::closed_names.size() <= 32);
  if (close_reason_ == 0) close_reason_ = static_cast<std::uint8_t>(why) & 31U;
}

void Socket::serve(std::unique_ptr<flow::StreamHandler> handler) {
  detach();
  loop_.dispose(std::exchange(handler_, std::move(handler)));
  attach(*handler_);
  if (input_ == Input::reported) input_ = Input::ended;
  owes_shutdown_notice_ = loop_.is_shutting_down();
  mark_dirty();
}

void Socket::unread(std::span<const char> bytes) {
  if (bytes.empty()) return;
  if (!held_input_) held_input_ = std::make_unique<std::string>();
  held_input_->insert(0, bytes.data(), bytes.size());
}

void Socket::on_ready(std::uint32_t epoll_events) {
  if (state_ == State::closed) return;
  if ((epoll_events & (EPOLLOUT | EPOLLERR | EPOLLHUP)) != 0) {
    is_full_ = false;
    awaits_room_ = false;
    mark_dirty();
  }
  if (epoll_events == EPOLLOUT) return;
  if (wants_input()) return receive();
  if ((epoll_events & (EPOLLRDHUP | EPOLLERR | EPOLLHUP)) != 0) on_hang_up(epoll_events);
}

bool Socket::wants_input() const {
  return input_ < Input::ended && (state_ != State::open || (!is_paused() && !held_input_));
}

void Socket::receive() {
  if (publishes_much_ && loop_.overdue_count_ > 0) return;
  char* const buffer = tls_ ? loop_.buffers_->tls : loop_.buffers_->input;
  const ssize_t count = recv(descriptor_.get(), buffer, read_bytes, 0);
  if (count < 0) {
    if (should_retry()) return;
    note_close(flow::Closed::peer_lost);
    return close();
  }
  if (open_count_ != nullptr) flow::count(flow::Count::received_bytes, count);
  if (count == 0) {
    input_ = Input::ended;
    return mark_dirty();
  }
  if (state_ != State::open) {
    closing_->last_input = loop_.clock().now();
    return;
  }
  std::span<char> bytes(buffer, count);
  loop_.polling_.note_input(bytes.size());
  if (tls_) bytes = decrypt({bytes.data(), bytes.size()});
  if (bytes.empty() || state_ != State::open) return;
  // The end of a TLS handshake may have brought a handler that is not ready.
  if (is_paused()) return unread(bytes);
  const flow::Counter& events = flow::own_counts[flow::Count::events_submitted];
  const std::uint64_t events_before = events.value();
  handler_->on_data(bytes);
  if (held_input_) deliver_held();
  publishes_much_ = bytes.size() >= much_input_bytes && events.value() != events_before;
}

std::span<char> Socket::decrypt(std::string_view ciphertext) {
  const auto [size, status] = tls_->decrypt(ciphertext, loop_.buffers_->input);
  if (status == TlsSession::Status::ended) input_ = Input::ended;
  if (status == TlsSession::Status::failed) {
    note_close(flow::Closed::tls_failed);
    output_.clear();
    end();
  }
  if (status != TlsSession::Status::open || waiting_bytes() > 0) mark_dirty();
  return {loop_.buffers_->input, size};
}

// The peer has gone or finished while its input is not being read. What it sent before an orderly
// end is kept for the resume.
void Socket::on_hang_up(std::uint32_t epoll_events) {
  if ((epoll_events & EPOLLERR) != 0) {
    note_close(flow::Closed::peer_lost);
    return close();
  }
  if (input_ < Input::ended) {
    const bool has_unread = kernel_queue_bytes(descriptor_.get(), SIOCINQ) > 0;
    input_ = has_unread ? Input::hung_up : Input::ended;
  }
  if ((epoll_events & EPOLLHUP) != 0) {
    is_output_broken_ = true;
    output_.clear();
    if (tls_) tls_->ciphertext().clear();
  }
  mark_dirty();
}

void Socket::deliver_held() {
  while (held_input_ && state_ == State::open && !is_paused()) {
    const auto bytes = std::move(held_input_);
    handler_->on_data(*bytes);
  }
  if (input_ == Input::ended && state_ == State::open && !held_input_) {
    input_ = Input::reported;
    handler_->on_end();
  }
}

void Socket::write(std::string_view bytes) {
  if (!takes_output()) return;
  output_.append(bytes);
  on_output_added();
}

void Socket::write(const flow::Bytes& bytes) {
  if (!takes_output()) return;
  output_.append(bytes);
  on_output_added();
}

void Socket::write(std::string_view head, const flow::Bytes& body, std::string_view tail) {
  if (!takes_output()) return;
  output_.append(head, body, tail);
  on_output_added();
}

void Socket::on_output_added() {
  ask_for_write();
  apply(watermarks, output_.size());
}

void Socket::ask_for_write() {
  if (is_dirty_) return;
  if (!loop_.is_unhurried_ || is_full_ || output_.size() >= line_most_bytes) return mark_dirty();
  if (!is_in_line_) loop_.line_.push_back(this);
  is_in_line_ = true;
  if (output_.size() >= line_overdue_bytes) loop_.is_line_overdue_ = true;
}

void Socket::leave_line() {
  is_in_line_ = false;
  mark_dirty();
}

void Socket::drop_waiting() {
  output_.drop_unstarted();
  mark_dirty();
}

std::size_t Socket::waiting_bytes() const {
  return output_.size() + (tls_ ? tls_->ciphertext().size() : 0);
}

std::size_t Socket::undelivered_bytes() const {
  return waiting_bytes() + kernel_queue_bytes(descriptor_.get(), SIOCOUTQ);
}

void Socket::mark_dirty() {
  if (is_dirty_) return;
  is_dirty_ = true;
  loop_.dirty_.push_back(this);
}

// The socket counts as dirty until the handler has had its say, since this write covers all that.
void Socket::flush() {
  if (held_input_ || input_ == Input::ended) deliver_held();
  if (owes_shutdown_notice_ && state_ == State::open) {
    owes_shutdown_notice_ = false;
    handler_->on_shutdown();
  }
  if (has_offer() && !is_full_ && !awaits_room_) pull_output();
  if (state_ != State::closed && !is_full_) transmit();
  if (state_ == State::ending && waiting_bytes() == 0) shut_output();
  const bool is_input_over = input_ >= Input::ended && !(held_input_ && state_ == State::open);
  if (is_input_over && (state_ == State::lingering || is_output_broken_)) close();
  if (state_ != State::closed) update_interest();
  // The line must not be left with a socket that is gone.
  if (state_ == State::closed && !is_in_line_) return release();

  is_dirty_ = false;
  // The handler may have let go of its pause, or made way for another, after input's turn above.
  if (state_ == State::open && (held_input_ ? !is_paused() : input_ == Input::ended)) mark_dirty();
  if (!is_background_) account_.set(waiting_bytes());
  apply(watermarks, output_.size());
}

void Socket::pull_output() {
  std::size_t room = has_unsent_limit_ ? limited_pull_bytes : pull_bytes;
  if (has_unsent_limit_ && (interest_ & EPOLLOUT) != 0) {
    room = std::clamp(tcp_room_bytes(descriptor_.get()), room, pull_bytes);
  }
  // What is left from earlier goes first, so that the choice of what follows is made late.
  const bool is_behind = has_unsent_limit_ && (interest_ & EPOLLOUT) != 0 && waiting_bytes() > 0;
  while (!is_behind && takes_output() && waiting_bytes() < room - room / 8) {
    if (!pull(room - waiting_bytes())) break;
  }
  awaits_room_ = has_offer() && takes_output();
}

void Socket::transmit() {
  if (!tls_) return send_from(output_);
  // Plain text can still be dropped, so it is encrypted no sooner than it can be sent.
  if (tls_->ciphertext().empty() && !tls_->encrypt(output_, loop_.buffers_->tls)) return close();
  send_from(tls_->ciphertext());
  if (!output_.empty() && tls_->is_established()) is_full_ = true;
}

void Socket::send_from(flow::ByteQueue& queue) {
  if (queue.empty()) return;
  // Clearing these arrays would cost more than the rest of a small write.
  static thread_local std::array<std::string_view, write_pieces> pieces;
  static thread_local std::array<iovec, write_pieces> vectors;
  const std::size_t count = queue.peek(pieces);
  ssize_t sent = 0;
  if (count == 1) {
    sent = send(descriptor_.get(), pieces[0].data(), pieces[0].size(), MSG_NOSIGNAL);
  } else {
    for (std::size_t i = 0; i < count; ++i) {
      vectors[i] = {const_cast<char*>(pieces[i].data()), pieces[i].size()};
    }
    const msghdr message{.msg_iov = vectors.data(), .msg_iovlen = count};
    sent = sendmsg(descriptor_.get(), &message, MSG_NOSIGNAL);
  }
  if (sent >= 0) {
    queue.consume(sent);
    if (open_count_ != nullptr) flow::count(flow::Count::sent_bytes, sent);
    loop_.polling_.note_output();
  } else if (!should_retry()) {
    note_close(flow::Closed::peer_lost);
    // What the peer sent before it left is still read.
    is_output_broken_ = true;
    queue.clear();
    output_.clear();
    if (state_ != State::open) close();
  }
  is_full_ = !queue.empty();
}

void Socket::update_interest() {
  // EPOLLERR stands for the events that epoll reports unasked.
  std::uint32_t wanted = is_output_broken_ ? 0 : std::uint32_t{EPOLLERR};
  if (wants_input()) wanted |= EPOLLIN;
  if (input_ == Input::open) wanted |= EPOLLRDHUP;
  if ((is_full_ || awaits_room_) && !is_output_broken_) wanted |= EPOLLOUT;
  if (wanted == interest_) return;
  interest_ = wanted;
  if (wanted == 0) return loop_.unwatch(descriptor_.get(), *this);
  if (!loop_.watch(descriptor_.get(), wanted, *this)) close();
}

void Socket::announce_shutdown() {
  owes_shutdown_notice_ = true;
  if (closing_) closing_->timer.start(closing_->period = 50ms);
  mark_dirty();
}

void Socket::end() {
  if (state_ != State::open) return;
  if (input_ != Input::open) note_close(flow::Closed::by_peer);
  note_close(loop_.is_shutting_down() ? flow::Closed::shutdown : flow::Closed::finished);
  state_ = State::ending;
  closing_ = std::make_unique<Closing>(*this);
  mark_dirty();
}

void Socket::shut_output() {
  if (tls_) {
    tls_->finish();
    send_from(tls_->ciphertext());
    if (waiting_bytes() > 0 || state_ == State::closed) return;
  }
  shutdown(descriptor_.get(), SHUT_WR);
  state_ = State::lingering;
}

void Socket::check_closing() {
  Closing& closing = *closing_;
  const flow::Time now = loop_.clock().now();
  const std::size_t undelivered = undelivered_bytes();
  if (std::exchange(closing.undelivered_bytes, undelivered) > undelivered) {
    closing.last_progress = now;
  }
  const flow::Duration linger = loop_.is_shutting_down() ? 50ms : quiet_linger;
  const bool is_overdue = now - closing.last_progress >= loop_.limits().close_timeout;
  if (undelivered == 0 && (is_overdue || now - closing.last_input >= linger)) return close();
  if (is_overdue) return abort();
  closing.period = std::min<flow::Duration>(2 * closing.period, 1s);
  closing.timer.start(closing.period);
}

void Socket::abort() {
  if (state_ == State::closed) return;
  note_close(loop_.is_shutting_down() ? flow::Closed::shutdown : flow::Closed::aborted);
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(descriptor_.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  close();
}

void Socket::close() {
  state_ = State::closed;
  output_.clear();
  account_.set(0);
  mark_dirty();
}

// The socket stays marked as dirty, so that nothing puts it on the loop's list again.
void Socket::release() {
  if (interest_ != 0) loop_.unwatch(descriptor_.get(), *this);
  if (open_count_ != nullptr) {
    if (is_output_broken_) note_close(flow::Closed::peer_lost);
    flow::count_closed_connection(static_cast<flow::Closed>(close_reason_));
    --*open_count_;
  }
  if (is_background_) --loop_.background_count_;
  place_.reset();
  descriptor_ = {};
  closing_.reset();
  account_.set(0);
  stop_producer();

  auto& sockets = loop_.sockets_;
  sockets.back()->slot_ = slot_;
  std::swap(sockets[slot_], sockets.back());
  loop_.dispose(std::move(sockets.back()));
  sockets.pop_back();
}

}  // namespace weir::net
