#include "net/framed_socket.hpp"

#include <array>

#include "net/close_reason.hpp"

namespace weir::net {

// A socket's part of the budget for input.
class FramedSocket::Claim final : public flow::Holder {
 public:
  Claim(FramedSocket& socket, flow::Ledger& ledger) : socket_(socket), account_(ledger, *this) {}

  void set(std::size_t bytes) {
    bytes_ = bytes;
    account_.set(bytes);
  }

 private:
  std::size_t waiting_bytes() const override { return bytes_; }
  void abort() override { report_overflow(); }
  void report_overflow() override {
    bytes_ = 0;
    socket_.note_close(flow::Closed::too_much_input);
    socket_.refuse_partial(
        close_code::try_again_later,
        "the broker is holding too many half-received messages (total_input_bytes); try again");
  }

  FramedSocket& socket_;
  std::size_t bytes_ = 0;
  flow::Account account_;
};

FramedSocket::FramedSocket(flow::Stream& stream, Loop& loop) : stream_(stream), loop_(loop) {}

FramedSocket::~FramedSocket() = default;

void FramedSocket::update_claim(std::size_t bytes) {
  flow::Ledger* const ledger = loop_.input_ledger();
  if (ledger == nullptr) return;
  if (!claim_) claim_ = std::make_unique<Claim>(*this, *ledger);
  claim_->set(bytes);
}

void FramedSocket::serve(std::unique_ptr<MessageHandler> handler) {
  loop_.dispose(std::exchange(handler_, std::move(handler)));
}

void FramedSocket::on_shutdown() {
  if (!is_open_) return;
  handler_->on_shutdown();
  close(close_code::going_away, "wamp.close.system_shutdown");
}

void FramedSocket::on_pause() {
  if (is_open_ && handler_) handler_->on_congestion(true);
}

void FramedSocket::on_resume() {
  if (is_open_ && handler_) handler_->on_congestion(false);
}

void FramedSocket::produce(std::size_t room) {
  if (is_open_) handler_->produce(room);
}

void FramedSocket::on_overflow() {
  note_close(flow::Closed::slow_reader);
  // What waits now ends in the last words, which must not be dropped in silence.
  if (!is_open_) return stream_.abort();
  stream_.drop_waiting();
  handler_->on_overflow();
  close(close_code::policy_violation, "weir.error.slow_reader");
}

void FramedSocket::write_frame(std::string_view header, std::string_view payload) {
  const std::size_t size = header.size() + payload.size();
  if (size >= flow::share_from_bytes) return stream_.write(flow::Bytes::copy(header, payload));
  std::array<char, flow::share_from_bytes> frame;
  header.copy(frame.data(), header.size());
  payload.copy(frame.data() + header.size(), payload.size());
  stream_.write(std::string_view(frame.data(), size));
}

void FramedSocket::note_close(flow::Closed why) {
  if (!std::exchange(has_close_reason_, true)) net::note_close(stream_, why);
}

void FramedSocket::report_close(int code, std::string_view reason) {
  is_open_ = false;
  if (!std::exchange(has_reported_close_, true) && handler_) handler_->on_close(code, reason);
}

}  // namespace weir::net
