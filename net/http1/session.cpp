#include "net/http1/session.hpp"

#include "flow/reasons.hpp"
#include "net/http_text.hpp"

namespace weir::net::http1 {
namespace {

// How long a client that has shut its sending side may wait for the answer to a POST.
constexpr std::chrono::seconds half_close_patience{1};

std::string_view error_uri(int status) {
  if (status == 408) return "weir.error.request_timeout";
  if (status == 414 || status == 431) return "weir.error.headers_too_large";
  return "weir.error.bad_request";
}

flow::Closed reason_for_status(int status) {
  if (status == 408) return flow::Closed::request_timeout;
  return status == 414 || status == 431 ? flow::Closed::too_large : flow::Closed::protocol_error;
}

}  // namespace

Session::Session(Socket& socket, Remote remote, HttpHandler& handler)
    : socket_(socket),
      remote_(std::move(remote)),
      handler_(handler),
      timer_(socket.loop().clock(), [this] { on_timer(); }),
      advance_(socket.loop(), [this] { advance(); }) {
  timer_.start(socket.loop().limits().handshake_timeout);
}

Session::~Session() { exchange_.reset(); }

bool Session::takes_input() const {
  if (exchange_) return !body_.is_done() && exchange_->takes_input();
  // A client that does not read its responses gets no more of them.
  return !body_.is_done() || !is_paused();
}

void Session::on_data(std::span<char> bytes) {
  while (!bytes.empty() && !has_left_ && takes_input()) {
    if (body_.is_done()) {
      read_head(bytes);
    } else {
      read_body(bytes);
    }
    advance();
  }
  if (bytes.empty()) return;
  socket_.unread(bytes);
  if (!has_left_) input_pause_ = socket_.pause();
}

void Session::read_head(std::span<char>& input) {
  const Limits& limits = socket_.loop().limits();
  const bool had_begun = head_.has_begun();
  if (const auto fault = head_.read(input, limits.header_bytes)) return fail(*fault);
  if (head_.head().empty()) {
    if (!had_begun && head_.has_begun()) timer_.start(limits.handshake_timeout);
    return;
  }
  RequestHead head;
  if (const auto fault = parse_request(head_.head(), limits, head)) return fail(*fault);
  head_.reset();
  body_ = head.is_chunked ? BodyReader::chunked(limits.header_bytes)
                          : BodyReader::with_length(head.request.content_length.value_or(0));
  discarded_bytes_ = 0;
  had_backlog_ = has_read_body_ = false;
  timer_.start(limits.idle_timeout);
  exchange_ = std::make_unique<Exchange>(*this, std::move(head));
  handler_.handle(*exchange_);
  if (!exchange_->handler_) exchange_->end();
}

void Session::read_body(std::span<char>& input) {
  has_read_body_ = true;
  const std::size_t before = input.size();
  const std::span<char> piece = body_.read(input);
  if (!body_.error().empty()) return fail({400, std::string(body_.error())});
  if (!exchange_) {
    discarded_bytes_ += before - input.size();
    if (discarded_bytes_ <= discard_limit_bytes) return;
    socket_.note_close(flow::Closed::too_large);
    close();
  } else if (!piece.empty() && exchange_->state_ != Exchange::State::finished) {
    exchange_->handler_->on_data(piece);
  }
}

void Session::advance() {
  if (has_left_) return;
  if (exchange_) {
    exchange_->mirror_congestion();
    exchange_->catch_up(body_.is_done());
    if (has_left_) return;
    if (exchange_->state_ == Exchange::State::finished) retire_exchange();
  }
  if (takes_input()) input_pause_.release();
}

void Session::retire_exchange() {
  const bool keeps_alive =
      exchange_->head_.keeps_alive && !is_input_over_ && !socket_.loop().is_shutting_down();
  if (!keeps_alive) return close();
  exchange_->stop_producer();
  exchange_.reset();
  timer_.start(socket_.loop().limits().idle_timeout);
}

// A client that has only shut its sending side looks the same as one that has gone. What it
// would be harmful to keep for a client that has gone, a long poll or an event stream, ends here.
void Session::on_end() {
  advance();
  if (has_left_) return;
  is_input_over_ = true;
  if (!exchange_ && !head_.has_begun()) return close();
  if (!exchange_ || !body_.is_done()) return fail({400, "the request ends before it is complete"});
  if (exchange_->state_ == Exchange::State::answering) {
    if (exchange_->is_endless_) close();
  } else if (exchange_->request().method == "GET") {
    close();
  } else {
    timer_.start(half_close_patience);
  }
}

void Session::on_shutdown() {
  if (has_left_) return;
  if (exchange_ && exchange_->state_ != Exchange::State::finished) {
    exchange_->handler_->on_shutdown();
  } else if (!head_.has_begun()) {
    close();
  }
}

void Session::on_pause() {
  if (exchange_ && !has_left_) exchange_->mirror_congestion();
}

void Session::on_resume() { advance_.schedule(); }

void Session::produce(std::size_t room) {
  if (exchange_ && exchange_->state_ != Exchange::State::finished) exchange_->pull(room);
}

void Session::on_overflow() {
  socket_.note_close(flow::Closed::slow_reader);
  if (exchange_ && exchange_->state_ != Exchange::State::finished) {
    exchange_->report_overflow();
  } else {
    socket_.abort();
  }
}

void Session::on_stop() { close(); }

void Session::on_timer() {
  if (exchange_) return check_progress();
  if (head_.has_begun()) return fail({408, "the request's head did not arrive in time"});
  // A client that is still taking its last response is not idle, but need not be kept either.
  socket_.note_close(flow::Closed::idle_timeout);
  close();
}

void Session::check_progress() {
  // Behind a pipelined request, the end of the input shows only when this response has ended.
  const bool may_last = exchange_->state_ == Exchange::State::unanswered || exchange_->is_endless_;
  if (may_last && body_.is_done() && socket_.has_hung_up()) return close();
  const std::size_t backlog = socket_.undelivered_bytes();
  const std::uint64_t delivered = exchange_->written_bytes_ - backlog;
  const bool has_delivered = std::exchange(delivered_bytes_, delivered) != delivered;
  const bool has_read = std::exchange(has_read_body_, false);
  if (std::exchange(had_backlog_, backlog > 0) && !has_delivered && !exchange_->is_endless_) {
    socket_.note_close(flow::Closed::stalled);
    return socket_.abort();
  }
  if (!body_.is_done() && !has_read && !input_pause_ && exchange_->takes_input()) {
    return fail({408, "the request's body stopped arriving"});
  }
  timer_.start(socket_.loop().limits().idle_timeout);
}

void Session::fail(const Fault& fault) {
  socket_.note_close(is_input_over_ ? flow::Closed::by_peer : reason_for_status(fault.status));
  // A body that is being discarded has had its response.
  const bool may_answer =
      exchange_ ? exchange_->state_ == Exchange::State::unanswered : body_.is_done();
  if (may_answer && fault.status != Fault::not_http) {
    socket_.write(closing_response(fault.status, error_uri(fault.status), fault.cause));
  }
  close();
}

void Session::close() {
  if (has_left_) return;
  leave();
  socket_.end();
  if (!exchange_) return;
  exchange_->state_ = Exchange::State::finished;
  exchange_->stop_producer();
  exchange_.reset();
}

void Session::leave() {
  has_left_ = true;
  timer_.cancel();
  input_pause_.release();
}

}  // namespace weir::net::http1
