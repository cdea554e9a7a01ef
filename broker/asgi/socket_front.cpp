#include "broker/asgi/socket_front.hpp"

#include <string>
#include <utility>

#include "broker/log/log.hpp"

namespace weir::broker::asgi {
namespace {

using net::MessageKind;

class SocketFront final : public net::MessageHandler, private Link::Front {
 public:
  SocketFront(net::MessageSocket& socket, std::unique_ptr<Link> link)
      : socket_(socket), link_(std::move(link)) {
    link_->hand_to(*this);
  }

 private:
  void on_message(std::string_view bytes, MessageKind kind) override {
    wamp::List fields;
    if (kind == MessageKind::text) {
      fields.emplace_back(bytes);
    } else {
      fields.emplace_back(wamp::Binary{std::string(bytes)});
    }
    link_->send("message", std::move(fields));
    link_->spend(bytes.size());
    on_room();
  }

  void on_close(int code, std::string_view reason) override { link_->close(code, reason); }
  void on_congestion(bool is_congested) override { link_->set_client_behind(is_congested); }

  void on_room() override {
    if (link_->may_send() || link_->is_ended()) {
      pause_.release();
    } else if (!pause_) {
      pause_ = socket_.pause_reading();
    }
  }

  void on_worker_message(const WorkerMessage& message) override {
    if (message.kind() == "message") {
      const std::string_view data = message.data(0, "a message");
      link_->charge(data.size());
      const bool is_text = message.field(0).text() != nullptr;
      socket_.send(data, is_text ? MessageKind::text : MessageKind::binary);
    } else if (message.kind() == "close") {
      const auto code =
          message.field(0).is_null() ? net::close_code::normal : message.number(0, "the code");
      if (!net::close_code::may_be_sent(code))
        throw WorkerError(std::to_string(code) + " is not a close code");
      const std::string* reason = message.field(1).text();
      close(static_cast<int>(code), reason != nullptr ? std::string_view(*reason) : "");
    } else if (message.kind() == "abort") {
      close(net::close_code::internal_error, {});
    } else {
      throw WorkerError(in_quotes(message.kind()) + " is out of place on an open WebSocket");
    }
  }

  void on_failure(Failure failure, std::string_view /*cause*/) override {
    close(failure == Failure::bad_message ? net::close_code::internal_error
                                          : net::close_code::service_restart,
          {});
  }

  void close(int code, std::string_view reason) {
    link_->finish();
    // The client's close frame must be read.
    pause_.release();
    socket_.close(code, reason);
  }

  net::MessageSocket& socket_;
  std::unique_ptr<Link> link_;
  flow::Pause pause_;
};

}  // namespace

void serve_socket(net::MessageSocket& socket, std::unique_ptr<Link> link) {
  socket.serve(std::make_unique<SocketFront>(socket, std::move(link)));
}

}  // namespace weir::broker::asgi
