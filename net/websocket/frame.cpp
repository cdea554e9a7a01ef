#include "net/websocket/frame.hpp"

#include <cstring>

namespace weir::net::websocket {
namespace {

constexpr unsigned final_bit = 0x80;
constexpr unsigned compressed_bit = 0x40;
constexpr unsigned unknown_bits = 0x30;
constexpr unsigned opcode_bits = 0x0F;
constexpr unsigned masked_bit = 0x80;
constexpr unsigned two_byte_length = 126;
constexpr unsigned eight_byte_length = 127;

std::size_t extended_length_bytes(unsigned length) {
  if (length < two_byte_length) return 0;
  return length == two_byte_length ? 2 : 8;
}

}  // namespace

std::size_t decode_header(std::span<const char> bytes, FrameHeader& header) {
  if (bytes.size() < 2) return 0;
  const auto byte = [&](std::size_t at) -> unsigned {
    return static_cast<std::uint8_t>(bytes[at]);
  };
  const unsigned length = byte(1) & ~masked_bit;
  const bool is_masked = (byte(1) & masked_bit) != 0;
  const std::size_t mask_at = 2 + extended_length_bytes(length);
  const std::size_t size = mask_at + (is_masked ? sizeof(Mask) : 0);
  if (bytes.size() < size) return 0;

  header.opcode = static_cast<Opcode>(byte(0) & opcode_bits);
  header.is_final = (byte(0) & final_bit) != 0;
  header.is_compressed = (byte(0) & compressed_bit) != 0;
  header.has_unknown_bits = (byte(0) & unknown_bits) != 0;
  header.payload_bytes = mask_at == 2 ? length : 0;
  for (std::size_t at = 2; at < mask_at; ++at) {
    header.payload_bytes = header.payload_bytes << 8 | byte(at);
  }
  header.mask.reset();
  if (is_masked) std::memcpy(header.mask.emplace().data(), &bytes[mask_at], sizeof(Mask));
  return size;
}

EncodedHeader::EncodedHeader(const FrameHeader& header) {
  unsigned length = header.payload_bytes > 0xFFFF ? eight_byte_length : two_byte_length;
  if (header.payload_bytes < two_byte_length) length = static_cast<unsigned>(header.payload_bytes);
  bytes_[0] =
      static_cast<char>(static_cast<unsigned>(header.opcode) | (header.is_final ? final_bit : 0) |
                        (header.is_compressed ? compressed_bit : 0));
  bytes_[1] = static_cast<char>(length | (header.mask ? masked_bit : 0));
  for (std::size_t left = extended_length_bytes(length); left > 0; --left) {
    bytes_[size_++] = static_cast<char>(header.payload_bytes >> (8 * (left - 1)));
  }
  if (!header.mask) return;
  std::memcpy(&bytes_[size_], header.mask->data(), sizeof(Mask));
  size_ += sizeof(Mask);
}

void apply_mask(std::span<char> bytes, Mask mask, std::uint64_t offset) {
  Mask turned{};
  for (std::size_t i = 0; i < turned.size(); ++i) turned[i] = mask[(offset + i) % mask.size()];
  std::uint32_t half = 0;
  std::memcpy(&half, turned.data(), sizeof half);
  const std::uint64_t wide = std::uint64_t{half} << 32 | half;

  char* const data = bytes.data();
  const std::size_t size = bytes.size();
  std::size_t at = 0;
  for (; at + sizeof wide <= size; at += sizeof wide) {
    std::uint64_t word = 0;
    std::memcpy(&word, data + at, sizeof word);
    word ^= wide;
    std::memcpy(data + at, &word, sizeof word);
  }
  for (; at < size; ++at) data[at] = static_cast<char>(data[at] ^ turned[at % turned.size()]);
}

}  // namespace weir::net::websocket
