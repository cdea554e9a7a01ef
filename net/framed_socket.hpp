// What WebSocket and RawSocket share: the handler, backpressure, the budgets and the news of a
// close.
#pragma once

#include <memory>
#include <string_view>

#include "flow/reasons.hpp"
#include "net/close_code.hpp"
#include "net/loop.hpp"
#include "net/message_socket.hpp"

namespace weir::net {

class FramedSocket : public MessageSocket {
 public:
  ~FramedSocket() override;
  void serve(std::unique_ptr<MessageHandler> handler) final;
  flow::Pause pause_reading() override { return stream_.pause(); }
  void offer() final { stream_.offer(); }
  std::size_t waiting_bytes() const final { return stream_.waiting_bytes(); }
  void on_shutdown() final;

 protected:
  FramedSocket(flow::Stream& stream, Loop& loop);

  void on_pause() final;
  void on_resume() final;
  void produce(std::size_t room) override;
  void on_overflow() final;

  // Call after each read, with what is kept of a message that is still arriving.
  void note_partial(std::size_t bytes) {
    if (bytes != 0 || claim_) update_claim(bytes);
  }
  // Forgets that message, and closes. Not called from inside a read.
  virtual void refuse_partial(int code, std::string_view cause) = 0;

  // Writes the two parts as one record.
  void write_frame(std::string_view header, std::string_view payload);
  // For the metrics. The first reason counts.
  void note_close(flow::Closed why);
  // Tells the handler, unless it has been told.
  void report_close(int code, std::string_view reason);

  flow::Stream& stream_;
  Loop& loop_;
  std::unique_ptr<MessageHandler> handler_;
  // Messages may pass, in both directions.
  bool is_open_ = true;

 private:
  class Claim;

  void update_claim(std::size_t bytes);

  bool has_reported_close_ = false;
  bool has_close_reason_ = false;
  // Made when a message is first split between reads.
  std::unique_ptr<Claim> claim_;
};

}  // namespace weir::net
