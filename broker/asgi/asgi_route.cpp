#include "broker/asgi/asgi_route.hpp"

#include <algorithm>
#include <string>
#include <utility>

#include "broker/asgi/link.hpp"
#include "broker/asgi/request_head.hpp"
#include "broker/asgi/socket_front.hpp"
#include "broker/log/log.hpp"
#include "net/websocket.hpp"

namespace weir::broker {
namespace asgi {
namespace {

using wamp::Binary;

// One request, or a WebSocket's handshake until it is accepted.
class RequestFront final : public flow::StreamHandler, private Link::Front {
 public:
  explicit RequestFront(Visit& visit)
      : exchange_(visit.exchange),
        head_(head_of(visit)),
        reply_(std::move(visit.reply)),
        priority_(visit.priority),
        is_handshake_(visit.request().protocol == "websocket"),
        upload_(exchange_.loop(), [this] { upload(); }) {
    Link::Front& front = *this;
    link_ = std::make_unique<Link>(visit.site, exchange_, front);
    // For a refusal. Frames that came early must not be read as the next request.
    if (is_handshake_ && !is_http2()) reply_.add_header("connection", "close");
  }

  // After serve(), so that the exchange hands over what it has before the head goes.
  void start() { upload_.schedule(); }

 private:
  void on_data(std::span<char> bytes) override {
    if (is_over()) return;
    if (is_handshake_) {
      // Frames that came early belong to the WebSocket.
      exchange_.unread(bytes);
      pause_ = exchange_.pause();
      return;
    }
    body_.append(bytes.data(), bytes.size());
    if (std::cmp_greater_equal(body_.size(), window_bytes / 2)) return upload();
    upload_.schedule();
  }

  void on_end() override {
    is_body_complete_ = true;
    if (!is_handshake_) upload();
  }

  void on_pause() override { set_behind(true); }
  void on_resume() override { set_behind(false); }
  void on_stop() override {
    if (link_) link_->close(net::close_code::abnormal, {});
  }

  bool is_http2() const { return exchange_.request().version == "2"; }
  bool is_over() const { return !link_ || link_->is_ended(); }
  void set_behind(bool is_behind) {
    if (link_) link_->set_client_behind(is_behind);
  }

  // At the end of a turn, so that a head and the body that came with it are one message.
  void upload() {
    if (is_over() || is_uploaded_) return;
    if (is_head_sent_ && body_.empty() && !is_body_complete_) return;
    const bool is_first = !std::exchange(is_head_sent_, true);
    is_uploaded_ = is_body_complete_ || is_handshake_;
    wamp::List fields;
    fields.reserve(3);
    if (is_first) fields.push_back(std::move(head_));
    if (is_handshake_) return link_->send("websocket", std::move(fields));
    link_->spend(body_.size());
    fields.emplace_back(Binary{std::exchange(body_, {})});
    fields.emplace_back(!is_body_complete_);
    link_->send(is_first ? "http" : "body", std::move(fields));
    on_room();
  }

  void on_room() override {
    if (is_handshake_) return;
    if (link_->may_send() || is_uploaded_) {
      pause_.release();
    } else if (!pause_) {
      pause_ = exchange_.pause();
    }
  }

  void on_worker_message(const WorkerMessage& message) override {
    const std::string& kind = message.kind();
    if (kind == "response" && !has_responded_) {
      respond(message);
    } else if (kind == "body" && has_responded_) {
      write(message.data(0, "the body"), message.flag(1, "more"));
    } else if (kind == "accept" && is_handshake_ && !has_responded_) {
      accept(message);
    } else if (kind == "close" && is_handshake_ && !has_responded_) {
      refuse({403, "wamp.error.not_authorized", "the application refused the WebSocket"});
    } else if (kind == "abort") {
      refuse({500, worker_failed, "the application failed"});
    } else {
      throw WorkerError(in_quotes(kind) + " is out of place at this point of a request");
    }
  }

  void respond(const WorkerMessage& message) {
    const std::int64_t status = message.number(0, "the status");
    if (status < 200 || status > 599) throw WorkerError("the status must be from 200 to 599");
    auto [headers, length, closes_connection] = message.headers(1);
    const std::string_view body = message.data(2, "the body");
    const bool has_more = message.flag(3, "more");
    if (exchange_.request().method != "HEAD" && status != 204 && status != 304) {
      if (!length && !has_more) length = body.size();
      unwritten_ = length;
      check_length(body, has_more);
    }
    const auto type = net::find_header(headers, "content-type");
    if (type && type->starts_with("text/event-stream")) {
      priority_.is_endless = true;
      exchange_.set_priority(priority_);
    }
    if (closes_connection && !is_http2()) headers.push_back({"connection", "close"});
    headers.insert(headers.end(), reply_.headers().begin(), reply_.headers().end());
    has_responded_ = true;
    exchange_.respond(static_cast<int>(status), headers, length);
    write(body, has_more);
  }

  void check_length(std::string_view body, bool has_more) const {
    if (unwritten_ && (has_more ? body.size() > *unwritten_ : body.size() != *unwritten_)) {
      throw WorkerError("the body does not have the length that content-length gave");
    }
  }

  void write(std::string_view body, bool has_more) {
    check_length(body, has_more);
    if (unwritten_) *unwritten_ -= body.size();
    if (has_more || !body.empty()) link_->charge(body.size());
    if (!body.empty()) exchange_.write(body);
    if (has_more) return;
    finish();
    exchange_.end();
  }

  void accept(const WorkerMessage& message) {
    net::WebSocketOptions options;
    options.subprotocol = message.data(0, "the subprotocol");
    const auto offered = net::offered_subprotocols(exchange_.request());
    if (!options.subprotocol.empty() && std::ranges::count(offered, options.subprotocol) == 0) {
      throw WorkerError("the client did not offer the subprotocol " +
                        in_quotes(options.subprotocol));
    }
    options.headers = message.headers(1).headers;
    std::erase_if(options.headers, [](const net::Header& header) {
      return header.name.starts_with("sec-websocket-");
    });
    pause_.release();
    // Taken out first, so that the end of this handler is not mistaken for the client's.
    std::unique_ptr<Link> link = std::move(link_);
    if (net::MessageSocket* socket = net::accept_websocket(exchange_, options)) {
      return serve_socket(*socket, std::move(link));
    }
    link_ = std::move(link);
    link_->close(net::close_code::abnormal, "the handshake was not valid");
  }

  void on_failure(Failure failure, std::string_view cause) override {
    if (failure == Failure::no_worker) {
      reply_.add_header("retry-after", "1");
      return refuse({503, no_worker, std::string(cause)});
    }
    // What a worker got wrong may quote the application's data, so that stays in the log.
    const bool is_gone = failure == Failure::worker_gone;
    refuse(
        {502, worker_failed, std::string(is_gone ? cause : "the worker's answer was not valid")});
  }

  void refuse(const HttpError& error) {
    finish();
    if (std::exchange(has_responded_, true)) return exchange_.abort();
    reply_.send_error(error);
  }

  void finish() {
    link_->finish();
    // What is left of the body is read and dropped, so that the client gets to the response.
    pause_.release();
  }

  net::Exchange& exchange_;
  // Until it is sent.
  wamp::Value head_;
  Reply reply_;
  net::Priority priority_;
  // Null once a WebSocket has it.
  std::unique_ptr<Link> link_;
  bool is_handshake_;
  bool is_head_sent_ = false;
  bool is_body_complete_ = false;
  bool is_uploaded_ = false;
  bool has_responded_ = false;
  std::string body_;
  std::optional<std::uint64_t> unwritten_;
  flow::Pause pause_;
  net::Deferred upload_;
};

class AsgiRoute final : public Route {
  Traits traits() const override {
    return {.has_subpaths = true, .serves_pages = true, .has_own_cors = true};
  }

  bool handle(Visit& visit) override {
    auto owned = std::make_unique<RequestFront>(visit);
    RequestFront& front = *owned;
    visit.exchange.serve(std::move(owned));
    front.start();
    return true;
  }
};

}  // namespace
}  // namespace asgi

std::unique_ptr<Route> make_asgi_route() { return std::make_unique<asgi::AsgiRoute>(); }

}  // namespace weir::broker
