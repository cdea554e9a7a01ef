#include "net/websocket/reader.hpp"

#include <algorithm>
#include <string>

#include "net/framed_socket.hpp"
#include "net/utf8.hpp"
#include "net/websocket/deflate.hpp"

namespace weir::net::websocket {
namespace {

bool reject(Reader::Sink& sink, int code, std::string_view cause) {
  sink.on_violation(code, cause);
  return false;
}

bool reject_size(Reader::Sink& sink, std::size_t limit_bytes) {
  return reject(sink, close_code::too_big,
                "a message is larger than " + std::to_string(limit_bytes) + " bytes");
}

bool reject_text(Reader::Sink& sink) {
  return reject(sink, close_code::invalid_data, "a text message is not UTF-8");
}

std::string_view find_violation(const FrameHeader& header, const Reader::Rules& rules,
                                bool is_in_message) {
  if (header.mask.has_value() != rules.expects_masks) {
    return rules.expects_masks ? "a client's frame is not masked" : "a server's frame is masked";
  }
  const bool starts_message = header.opcode == Opcode::text || header.opcode == Opcode::binary;
  if (header.has_unknown_bits ||
      (header.is_compressed && !(starts_message && rules.allows_compression))) {
    return "a frame has a reserved bit set";
  }
  if (starts_message) return is_in_message ? "a message starts inside another" : "";
  if (header.opcode == Opcode::continuation) {
    return is_in_message ? "" : "a continuation frame has no message to continue";
  }
  if (!header.is_control() || header.opcode > Opcode::pong) return "a frame has an unknown opcode";
  if (!header.is_final) return "a control frame is fragmented";
  return header.payload_bytes > longest_control_bytes ? "a control frame is over 125 bytes" : "";
}

// `first` is the header of the message's first frame, and `checked_bytes` are known to be UTF-8.
bool deliver(const FrameHeader& first, std::string_view payload, std::size_t checked_bytes,
             const Reader::Rules& rules, Reader::Sink& sink) {
  std::string inflated;
  if (first.is_compressed) {
    const Inflated result = decompress(payload, rules.message_bytes, inflated);
    if (result == Inflated::too_big) return reject_size(sink, rules.message_bytes);
    if (result == Inflated::corrupt) {
      return reject(sink, close_code::invalid_data, "a compressed message is corrupt");
    }
    payload = inflated;
  }
  if (first.opcode == Opcode::text && !is_utf8(payload.substr(checked_bytes))) {
    return reject_text(sink);
  }
  return sink.on_payload(first.opcode, payload, first.is_compressed);
}

}  // namespace

struct Reader::Partial {
  std::string header_bytes;
  // The frame whose payload is arriving, and how much of that has.
  std::optional<FrameHeader> frame;
  std::uint64_t frame_offset = 0;
  // The first frame of the message that is being put together.
  std::optional<FrameHeader> first;
  std::string message;
  std::size_t checked_bytes = 0;
  // A control frame may come between a message's fragments.
  std::string control;
};

Reader::Reader() = default;
Reader::~Reader() = default;

std::size_t Reader::message_bytes() const { return partial_->message.size(); }

void Reader::abandon() { partial_.reset(); }

std::span<char> Reader::read(std::span<char> bytes, const Rules& rules, Sink& sink) {
  for (bool goes_on = true; goes_on && !bytes.empty();) {
    FrameHeader header;
    const std::size_t header_bytes = partial_ ? 0 : decode_header(bytes, header);
    if (header_bytes == 0 || !header.is_final ||
        header.payload_bytes > bytes.size() - header_bytes) {
      goes_on = read_split(bytes, rules, sink);
      continue;
    }
    const std::span<char> payload = bytes.subspan(header_bytes, header.payload_bytes);
    bytes = bytes.subspan(header_bytes + payload.size());
    const bool is_ascii = header.mask && apply_mask(payload, *header.mask) && !header.is_compressed;
    goes_on = check(header, rules, sink) && deliver(header, {payload.data(), payload.size()},
                                                    is_ascii ? payload.size() : 0, rules, sink);
  }
  return bytes;
}

bool Reader::check(const FrameHeader& header, const Rules& rules, Sink& sink) const {
  const std::string_view violation = find_violation(header, rules, partial_ && partial_->first);
  if (!violation.empty()) return reject(sink, close_code::protocol_error, violation);
  const std::size_t used = std::min(held_bytes(), rules.message_bytes);
  return header.is_control() || header.payload_bytes <= rules.message_bytes - used ||
         reject_size(sink, rules.message_bytes);
}

bool Reader::read_split_header(std::span<char>& bytes, const Rules& rules, Sink& sink) {
  Partial& partial = *partial_;
  const std::size_t earlier = partial.header_bytes.size();
  partial.header_bytes.append(bytes.data(), std::min(bytes.size(), longest_header_bytes - earlier));
  FrameHeader header;
  const std::size_t size = decode_header(partial.header_bytes, header);
  bytes = bytes.subspan((size > 0 ? size : partial.header_bytes.size()) - earlier);
  if (size == 0) return true;
  if (!check(header, rules, sink)) return false;
  partial.header_bytes.clear();
  partial.frame = header;
  partial.frame_offset = 0;
  if (!header.is_control() && !partial.first) partial.first = header;
  return true;
}

// Reads up to the end of one frame. Memory follows the bytes that came, not the size announced.
bool Reader::read_split(std::span<char>& bytes, const Rules& rules, Sink& sink) {
  if (!partial_) partial_ = std::make_unique<Partial>();
  Partial& partial = *partial_;
  if (!partial.frame && !read_split_header(bytes, rules, sink)) return false;
  if (!partial.frame) return true;

  const FrameHeader frame = *partial.frame;
  const std::span<char> piece = bytes.first(
      std::min<std::uint64_t>(bytes.size(), frame.payload_bytes - partial.frame_offset));
  bytes = bytes.subspan(piece.size());
  if (frame.mask) apply_mask(piece, *frame.mask, partial.frame_offset);
  partial.frame_offset += piece.size();
  (frame.is_control() ? partial.control : partial.message).append(piece.data(), piece.size());
  const FrameHeader first = frame.is_control() ? frame : partial.first.value_or(frame);
  if (first.opcode == Opcode::text && !first.is_compressed) {
    const auto unchecked = std::string_view(partial.message).substr(partial.checked_bytes);
    const auto fresh = whole_characters(unchecked);
    if (!is_utf8(fresh) || !can_be_completed(unchecked.substr(fresh.size())))
      return reject_text(sink);
    partial.checked_bytes += fresh.size();
  }
  if (partial.frame_offset < frame.payload_bytes) return true;

  partial.frame.reset();
  if (frame.is_control()) {
    const std::string payload = std::exchange(partial.control, {});
    if (!partial.first) partial_.reset();
    return sink.on_payload(frame.opcode, payload, false);
  }
  if (!frame.is_final) return true;
  const auto whole = std::move(partial_);
  return deliver(first, whole->message, whole->checked_bytes, rules, sink);
}

}  // namespace weir::net::websocket
