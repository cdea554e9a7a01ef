#include "net/raw_socket.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <string>

#include "net/close_reason.hpp"
#include "net/framed_socket.hpp"

namespace weir::net {
namespace {

// Both a handshake and a frame's header are four bytes.
using Word = std::array<char, 4>;

constexpr char magic = 0x7F;
constexpr int smallest_length_exponent = 9;
constexpr std::size_t longest_message_bytes = 1 << 24;
// Sets RawSocket's form of a broadcast apart from other protocols'.
constexpr unsigned form_key = 'R' << 16;

enum class FrameType : std::uint8_t { message, ping, pong };
enum class Refusal : std::uint8_t { serializer = 1, length, reserved_bits, connections };

std::string_view view(const Word& word) { return {word.data(), word.size()}; }

unsigned byte_at(std::string_view bytes, std::size_t at) {
  return static_cast<std::uint8_t>(bytes[at]);
}

// The first byte's bit 3 is the length's 25th bit, which only 16 MiB exactly needs.
Word frame_header(FrameType type, std::size_t size) {
  return {static_cast<char>(static_cast<unsigned>(type) | (size >> 24) << 3),
          static_cast<char>(size >> 16), static_cast<char>(size >> 8), static_cast<char>(size)};
}

std::size_t payload_size(std::string_view header) {
  return (byte_at(header, 0) & 8) << 21 | byte_at(header, 1) << 16 | byte_at(header, 2) << 8 |
         byte_at(header, 3);
}

// Announces the largest power of two that is within our limit.
Word greeting(const Limits& limits, int serializer) {
  const int exponent = static_cast<int>(std::bit_width(limits.message_bytes)) - 1;
  const int length = std::clamp(exponent - smallest_length_exponent, 0, 15);
  return {magic, static_cast<char>(length << 4 | serializer), 0, 0};
}

// It answers pings but sends none, since Autobahn|Python drops a connection that does.
class RawSocket final : public FramedSocket {
 public:
  RawSocket(flow::Stream& stream, Loop& loop, std::size_t peer_limit_bytes)
      : FramedSocket(stream, loop),
        peer_limit_bytes_(peer_limit_bytes),
        close_news_(loop, [this] { report_close(close_code_, close_reason_); }) {}
  // The handler goes first, since its destructor may still call the socket.
  ~RawSocket() override {
    is_open_ = false;
    handler_.reset();
  }

  void send(std::string_view bytes, MessageKind /*kind*/) override {
    if (may_send(bytes.size())) {
      write_frame(view(frame_header(FrameType::message, bytes.size())), bytes);
    }
  }

  void send(flow::Broadcast& message, MessageKind /*kind*/) override {
    if (!may_send(message.view().size())) return;
    const auto put_header = [](std::size_t size, char* out) {
      return std::ranges::copy(frame_header(FrameType::message, size), out).out;
    };
    message.framed(form_key, put_header).write_to(stream_);
  }

  // Some clients do not know the 25th bit.
  std::size_t peer_limit_bytes() const override {
    return std::min(peer_limit_bytes_, longest_message_bytes - 1);
  }

  void close(int code, std::string_view reason) override {
    if (!std::exchange(is_open_, false)) return;
    note_close(reason_for_close(code, reason));
    close_code_ = code;
    close_reason_ = reason;
    close_news_.schedule();
    stream_.end();
  }

  void on_data(std::span<char> bytes) override {
    std::string_view input(bytes.data(), bytes.size());
    while (is_open_ && !input.empty()) {
      if (partial_.empty() && input.size() >= sizeof(Word)) {
        if (!check_header(input)) break;
        if (const std::size_t size = frame_size(input); size <= input.size()) {
          on_frame(input.substr(0, size));
          input.remove_prefix(size);
          continue;
        }
      }
      read_split(input);
    }
    note_partial(partial_.size());
  }

  void on_end() override { close(close_code::abnormal, ""); }

 private:
  void on_stop() override {
    is_open_ = false;
    report_close(close_code_, close_reason_);
  }

  static std::size_t frame_size(std::string_view start) {
    return sizeof(Word) + (start.size() < sizeof(Word) ? 0 : payload_size(start));
  }

  // A message that cannot be sent must not go missing in silence.
  bool may_send(std::size_t size) {
    if (size > peer_limit_bytes_) {
      close(close_code::too_big, "a message is larger than the other side takes");
    }
    return is_open_;
  }

  void refuse_partial(int code, std::string_view cause) override {
    std::string().swap(partial_);
    if (!is_open_) return;
    note_close(reason_for_close(code, cause));
    handler_->on_refusal(code, cause);
    close(code, cause);
  }

  bool check_header(std::string_view header) {
    const std::size_t limit = std::min(loop_.limits().message_bytes, longest_message_bytes);
    if ((byte_at(header, 0) & ~8U) > static_cast<unsigned>(FrameType::pong)) {
      refuse_partial(close_code::protocol_error, "a RawSocket frame has an unknown type");
    } else if (payload_size(header) > limit) {
      refuse_partial(close_code::too_big,
                     "a message is larger than " + std::to_string(limit) + " bytes");
    }
    return is_open_;
  }

  void read_split(std::string_view& input) {
    const std::string_view piece = input.substr(0, frame_size(partial_) - partial_.size());
    partial_ += piece;
    input.remove_prefix(piece.size());
    if (partial_.size() == sizeof(Word) && !check_header(partial_)) return;
    if (partial_.size() < frame_size(partial_)) return;
    std::string frame;
    frame.swap(partial_);
    on_frame(frame);
  }

  void on_frame(std::string_view frame) {
    const auto type = static_cast<FrameType>(byte_at(frame, 0) & 7);
    const std::string_view payload = frame.substr(sizeof(Word));
    if (type == FrameType::message) {
      handler_->on_message(payload, MessageKind::binary);
    } else if (type == FrameType::ping && may_send(payload.size())) {
      // Every ping is owed its pong, so only the stream's output limit bounds these.
      write_frame(view(frame_header(FrameType::pong, payload.size())), payload);
    }
  }

  int close_code_ = close_code::abnormal;
  std::size_t peer_limit_bytes_;
  std::string partial_;
  std::string close_reason_;
  Deferred close_news_;
};

// Serves a stream until the other side's four bytes have come.
class Handshake : public flow::StreamHandler {
 public:
  Handshake(flow::Stream& stream, Loop& loop)
      : stream_(stream), loop_(loop), deadline_(loop.clock(), [this] {
          note_close(stream_, flow::Closed::handshake_timeout);
          fail("no answer in time");
        }) {
    deadline_.start(loop.limits().handshake_timeout);
  }

  void on_data(std::span<char> bytes) final {
    if (!deadline_.is_running()) return;
    const std::size_t count = std::min(bytes.size(), sizeof(Word) - received_.size());
    received_.append(bytes.data(), count);
    if (received_.starts_with(magic) && received_.size() < sizeof(Word)) return;
    if (!received_.starts_with(magic)) return fail("the other side does not speak RawSocket");
    rest_ = bytes.subspan(count);
    on_greeting(byte_at(received_, 1) >> 4, static_cast<int>(byte_at(received_, 1) & 15),
                received_[2] != 0 || received_[3] != 0);
  }
  void on_end() final { fail("the other side closed the connection"); }
  void on_shutdown() final { fail("the program is stopping"); }

 protected:
  virtual void on_greeting(unsigned length, int serializer, bool uses_reserved_bits) = 0;
  virtual void on_failure(std::string_view /*cause*/) {}

  MessageSocket& open(unsigned length) {
    deadline_.cancel();
    auto owned = std::make_unique<RawSocket>(stream_, loop_,
                                             std::size_t{1} << (smallest_length_exponent + length));
    MessageSocket& socket = *owned;
    stream_.unread(rest_);
    stream_.serve(std::move(owned));
    return socket;
  }

  void fail(std::string_view cause) {
    if (std::exchange(has_failed_, true)) return;
    deadline_.cancel();
    stream_.end();
    on_failure(cause);
  }

  flow::Stream& stream_;
  Loop& loop_;

 private:
  void on_stop() final { on_end(); }

  flow::Timer deadline_;
  std::string received_;
  std::span<char> rest_;
  bool has_failed_ = false;
};

class ServerHandshake final : public Handshake {
 public:
  ServerHandshake(flow::Stream& stream, Loop& loop, std::vector<int> serializers,
                  std::function<void(MessageSocket&, int)> on_open)
      : Handshake(stream, loop),
        serializers_(std::move(serializers)),
        on_open_(std::move(on_open)) {}

 private:
  void on_greeting(unsigned length, int serializer, bool uses_reserved_bits) override {
    if (uses_reserved_bits) return refuse(Refusal::reserved_bits);
    if (std::ranges::count(serializers_, serializer) == 0) return refuse(Refusal::serializer);
    stream_.write(view(greeting(loop_.limits(), serializer)));
    on_open_(open(length), serializer);
  }

  void refuse(Refusal refusal) {
    note_close(stream_, flow::Closed::refused);
    stream_.write(view({magic, static_cast<char>(static_cast<unsigned>(refusal) << 4), 0, 0}));
    fail("refused");
  }

  std::vector<int> serializers_;
  std::function<void(MessageSocket&, int)> on_open_;
};

class ClientHandshake final : public Handshake {
 public:
  ClientHandshake(flow::Stream& stream, Loop& loop, int serializer,
                  std::function<void(MessageSocket*, std::string_view)> on_open)
      : Handshake(stream, loop), serializer_(serializer), on_open_(std::move(on_open)) {}

 private:
  static std::string_view explain(Refusal refusal) {
    switch (refusal) {
      case Refusal::serializer: return "the router does not support the serializer";
      case Refusal::length: return "the router does not accept our limit on message size";
      case Refusal::connections: return "the router has too many connections";
      default: return "the router refused it";
    }
  }

  void on_greeting(unsigned length, int serializer, bool uses_reserved_bits) override {
    if (serializer == 0) return fail(explain(static_cast<Refusal>(length)));
    if (serializer != serializer_ || uses_reserved_bits) return fail("the answer is malformed");
    on_open_(&open(length), "");
  }

  void on_failure(std::string_view cause) override {
    on_open_(nullptr, "the RawSocket handshake failed: " + std::string(cause));
  }

  int serializer_;
  std::function<void(MessageSocket*, std::string_view)> on_open_;
};

}  // namespace

void accept_raw_socket(flow::Stream& stream, Loop& loop, const std::vector<int>& serializers,
                       std::function<void(MessageSocket&, int serializer)> on_open) {
  stream.serve(std::make_unique<ServerHandshake>(stream, loop, serializers, std::move(on_open)));
}

void open_raw_socket(flow::Stream& stream, Loop& loop, int serializer,
                     std::function<void(MessageSocket*, std::string_view error)> on_open) {
  stream.serve(std::make_unique<ClientHandshake>(stream, loop, serializer, std::move(on_open)));
  stream.write(view(greeting(loop.limits(), serializer)));
}

}  // namespace weir::net
