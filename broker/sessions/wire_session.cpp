#include "broker/sessions/wire_session.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <string>
#include <utility>

#include "broker/log/log.hpp"
#include "broker/login/credentials.hpp"
#include "broker/sessions/joining.hpp"
#include "broker/sessions/oversize.hpp"
#include "broker/sessions/session_tally.hpp"
#include "flow/counters.hpp"
#include "net/close_code.hpp"
#include "net/raw_socket.hpp"
#include "wamp/lane.hpp"
#include "wamp/peer.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

using net::MessageKind;
using wamp::Format;
using wamp::Message;
using wamp::Type;

// A scratch buffer that grew past this is given away with its message.
constexpr std::size_t kept_scratch_bytes = 256 << 10;

int close_code_for(const Message& farewell) {
  if (farewell.uri == shutdown_reason) return net::close_code::going_away;
  if (farewell.uri == wamp::errors::protocol_violation) return net::close_code::protocol_error;
  if (farewell.uri == wamp::errors::slow_reader) return net::close_code::policy_violation;
  return net::close_code::normal;
}

// Every idle subscriber has one, so it holds no buffer.
class WireSession final : public net::MessageHandler, private wamp::Peer {
 public:
  WireSession(net::MessageSocket& socket, Format format, bool is_raw, wamp::Transport transport,
              const WireConfig& wire, Site& site)
      : Peer(site.lane, std::move(transport)),
        socket_(socket),
        site_(site),
        peer_limit_bytes_(socket.peer_limit_bytes()),
        own_limit_bytes_(wire.message_bytes),
        format_(format),
        kind_(format == Format::json && !is_raw ? MessageKind::text : MessageKind::binary) {
    if (peer_limit_bytes_ >= 1 << 20) take_runs();
  }

 private:
  void on_message(std::string_view bytes, MessageKind kind) override {
    if (has_ended_) return;
    if (bytes.size() > own_limit_bytes_) {
      return end(too_large_error,
                 "a message here takes at most " + std::to_string(own_limit_bytes_) + " bytes");
    }
    if (kind != kind_) {
      return refuse(kind_ == MessageKind::text ? "this serializer takes text messages, not binary"
                                               : "this serializer takes binary messages, not text");
    }
    try {
      submit(format_, bytes);
    } catch (const wamp::DecodeError& error) {
      refuse(error.what());
    }
    site_.lane.note_submitted(bytes.size());
  }

  void on_close(int /*code*/, std::string_view /*reason*/) override {
    has_ended_ = true;
    tally_.lose(identity());
    leave();
  }

  std::size_t output_bytes() const override { return socket_.waiting_bytes(); }
  void on_congestion(bool is_congested) override { set_congested(is_congested); }

  void on_overflow() override {
    log_warning("closing " + describe(identity()) + ", which reads too slowly");
    end(wamp::errors::slow_reader, "too much output was waiting, and has been dropped");
  }

  void on_refusal(int code, std::string_view cause) override {
    if (code == net::close_code::protocol_error) return refuse(std::string(cause));
    site_.lane.flush();
    end(code == net::close_code::too_big ? too_large_error : wamp::errors::limit_exceeded,
        std::string(cause));
  }

  void on_shutdown() override {
    site_.lane.flush();
    end(shutdown_reason, "the broker is stopping");
  }

  void on_hold(bool is_held) override { hold_ = is_held ? socket_.pause_reading() : flow::Pause(); }

  void on_event(wamp::Delivery& delivery) override {
    flow::Broadcast& event = delivery.encoded(format_);
    if (event.view().size() <= peer_limit_bytes_) return socket_.send(event, kind_);
    flow::count(flow::Dropped::too_large);
    end(too_large_error, too_large_text(Type::event, event.view().size(), peer_limit_bytes_));
  }

  void on_message(Message& message) override {
    if (oversize_ && oversize_->swallows(message)) return;
    if (!send_if_plain(message) && !try_send(message)) send_substitute(message);
    switch (message.type) {
      case Type::invocation: last_invocation_ = std::max(last_invocation_, message.request); break;
      case Type::welcome:
        tally_.hear(message, identity());
        is_joined_ = true;
        last_invocation_ = 0;
        break;
      case Type::abort: close(message); break;
      case Type::goodbye:
        tally_.hear(message, identity());
        is_joined_ = false;
        if (message.uri != wamp::reasons::goodbye_and_out) close(message);
        break;
      default: break;
    }
  }

  bool send_if_plain(const Message& message) {
    constexpr std::size_t room_bytes = 4096;
    std::array<char, net::MessageSocket::headroom_bytes + room_bytes> buffer;
    const std::size_t most_bytes = message.payload.size() + wamp::plain_envelope_bytes;
    if ((message.type != Type::invocation && message.type != Type::result) ||
        format_ != Format::json || message.payload.format() != format_ ||
        !message.details.empty() || most_bytes > std::min(room_bytes, peer_limit_bytes_)) {
      return false;
    }
    char* const start = buffer.data() + net::MessageSocket::headroom_bytes;
    char* const end = wamp::write_plain_json(message.type, message.request, message.id,
                                             message.payload.view(), start);
    socket_.send_in_place({start, end}, kind_);
    return true;
  }

  // Fails for a message past the client's limit, which it leaves in the scratch buffer.
  bool try_send(const Message& message) {
    std::string& scratch = site_.scratch;
    scratch.clear();
    wamp::encode_message(format_, message, scratch);
    if (scratch.size() > peer_limit_bytes_) return false;
    if (scratch.capacity() <= kept_scratch_bytes) {
      socket_.send(scratch, kind_);
    } else {
      flow::Broadcast large;
      large.reset().swap(scratch);
      socket_.send(large, kind_);
    }
    return true;
  }

  void send_substitute(const Message& message) {
    const std::string text = too_large_text(message.type, site_.scratch.size(), peer_limit_bytes_);
    std::string().swap(site_.scratch);
    flow::count(flow::Dropped::too_large);
    if (!oversize_) oversize_ = std::make_unique<Oversize>();
    Oversize::Substitute substitute = oversize_->replace(message, text, last_invocation_);
    if (substitute.to_router) submit(std::move(*substitute.to_router));
    if (substitute.to_client && !try_send(*substitute.to_client)) end(too_large_error, text);
  }

  void refuse(const std::string& cause) {
    // The answers to its earlier messages come first.
    site_.lane.flush();
    is_joined_ = false;
    end(wamp::errors::protocol_violation, cause);
  }

  // Ends the session from our side, with GOODBYE if the client has joined and ABORT if not.
  void end(const char* reason, const std::string& text) {
    if (has_ended_) return;
    Message farewell{.type = is_joined_ ? Type::goodbye : Type::abort, .uri = reason};
    farewell.details.append("message", text);
    if (!try_send(farewell)) {
      farewell.details = {};
      try_send(farewell);
    }
    close(farewell);
  }

  void close(const Message& farewell) {
    if (std::exchange(has_ended_, true)) return;
    tally_.hear(farewell, identity());
    socket_.close(close_code_for(farewell), farewell.uri);
    hold_.release();
    leave();
  }

  net::MessageSocket& socket_;
  Site& site_;
  flow::Pause hold_;
  // Made when a message first passes the client's limit.
  std::unique_ptr<Oversize> oversize_;
  std::size_t peer_limit_bytes_;
  std::size_t own_limit_bytes_;
  wamp::Id last_invocation_ = 0;
  Format format_;
  MessageKind kind_;
  SessionTally tally_;
  bool is_joined_ = false;
  bool has_ended_ = false;
};

}  // namespace

void serve_wamp_websocket(net::MessageSocket& socket, Format format, wamp::Transport transport,
                          const WireConfig& wire, Site& site) {
  socket.serve(
      std::make_unique<WireSession>(socket, format, false, std::move(transport), wire, site));
}

void serve_raw_socket(net::Connection& connection, const net::Remote& remote,
                      const ListenerConfig& listener, Site& site) {
  static constexpr Format formats[] = {Format::json, Format::msgpack, Format::cbor};
  std::vector<int> serializers;
  serializers.reserve(listener.raw_socket.formats.size());
  for (const Format format : listener.raw_socket.formats) {
    serializers.push_back(static_cast<int>(std::ranges::find(formats, format) - formats) + 1);
  }
  wamp::Transport transport = transport_of(remote, "rawsocket");
  transport.credentials = credentials_of(remote, listener.raw_socket_logins);
  net::accept_raw_socket(connection, connection.loop(), serializers,
                         [transport = std::move(transport), wire = listener.raw_socket, &site](
                             net::MessageSocket& socket, int serializer) {
                           socket.serve(std::make_unique<WireSession>(
                               socket, formats[serializer - 1], true, transport, wire, site));
                         });
}

}  // namespace weir::broker
