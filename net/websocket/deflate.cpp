#include "net/websocket/deflate.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <array>
#include <memory>
#include <new>

#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::net::websocket {
namespace {

// A sender leaves this end of a flush off, and the receiver puts it back.
constexpr std::string_view flush_marker("\0\0\xFF\xFF", 4);
// Below this, the saving is less than a packet's own headers.
constexpr std::size_t compress_from_bytes = 256;
constexpr std::size_t sample_bytes = 16 << 10;
// The protocol allows 8, but zlib cannot keep to that, so such a peer gets plain messages.
constexpr int smallest_window_bits = 9;

struct Parameters {
  bool server_forgets = false;
  std::optional<int> server_window_bits;
};

std::optional<int> parse_window_bits(std::string_view text) {
  if (text.size() > 2 && text.starts_with('"') && text.ends_with('"')) {
    text = text.substr(1, text.size() - 2);
  }
  const auto bits = flow::parse_number<int>(text);
  return bits >= 8 && bits <= MAX_WBITS ? bits : std::nullopt;
}

// Nothing for another extension, or for parameters that are unknown, repeated or out of range.
std::optional<Parameters> parse_parameters(std::string_view extension) {
  const auto parts = split_list(extension, ';');
  if (parts.empty() || !equals_ignoring_case(parts[0], "permessage-deflate")) return std::nullopt;
  Parameters parameters;
  std::vector<std::string> seen;
  for (const std::string_view part : std::span(parts).subspan(1)) {
    const std::size_t equals = part.find('=');
    const bool has_value = equals != std::string_view::npos;
    std::string name = to_lower(trim(part.substr(0, equals)));
    const auto bits = has_value ? parse_window_bits(trim(part.substr(equals + 1))) : std::nullopt;
    if (has_value != bits.has_value() || std::ranges::count(seen, name) > 0) return std::nullopt;
    if (name == "server_no_context_takeover" && !has_value) {
      parameters.server_forgets = true;
    } else if (name == "server_max_window_bits" && has_value) {
      parameters.server_window_bits = bits;
    } else if (name != "client_max_window_bits" &&
               (name != "client_no_context_takeover" || has_value)) {
      return std::nullopt;
    }
    seen.push_back(std::move(name));
  }
  return parameters;
}

void set_input(z_stream& stream, std::string_view bytes) {
  stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
}

void set_output(z_stream& stream, std::string& out, std::size_t used) {
  stream.next_out = reinterpret_cast<Bytef*>(out.data() + used);
  stream.avail_out = static_cast<uInt>(out.size() - used);
}

class Deflater {
 public:
  explicit Deflater(int window_bits) {
    if (deflateInit2(&stream_, Z_BEST_SPEED, Z_DEFLATED, -window_bits, 8, Z_DEFAULT_STRATEGY) !=
        Z_OK) {
      throw std::bad_alloc();
    }
  }
  Deflater(const Deflater&) = delete;
  Deflater& operator=(const Deflater&) = delete;
  ~Deflater() { deflateEnd(&stream_); }

  // Gives up unless it saves a tenth.
  bool shrink(std::string_view message, std::string& out) {
    deflateReset(&stream_);
    out.resize(message.size() - message.size() / 10);
    set_input(stream_, message);
    set_output(stream_, out, 0);
    if (deflate(&stream_, Z_SYNC_FLUSH) != Z_OK || stream_.avail_out == 0) return false;
    out.resize(out.size() - stream_.avail_out - flush_marker.size());
    return true;
  }

 private:
  z_stream stream_{};
};

class Inflater {
 public:
  Inflater() {
    if (inflateInit2(&stream_, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&stream_); }

  Inflated expand(std::string_view payload, std::size_t limit_bytes, std::string& out) {
    inflateReset(&stream_);
    out.clear();
    std::size_t used = 0;
    for (const std::string_view part : {payload, flush_marker}) {
      set_input(stream_, part);
      do {
        if (used == out.size()) {
          out.resize(std::min(std::max(2 * used, 4 * payload.size() + 256), limit_bytes + 1));
        }
        set_output(stream_, out, used);
        const int result = inflate(&stream_, Z_SYNC_FLUSH);
        used = out.size() - stream_.avail_out;
        if (used > limit_bytes) return Inflated::too_big;
        // More blocks may follow one that is marked as final (RFC 7692 section 7.2.3.4).
        if (result == Z_STREAM_END) {
          inflateResetKeep(&stream_);
        } else if (result != Z_OK && result != Z_BUF_ERROR) {
          return Inflated::corrupt;
        }
      } while (stream_.avail_in > 0 || stream_.avail_out == 0);
    }
    out.resize(used);
    return Inflated::done;
  }

 private:
  z_stream stream_{};
};

}  // namespace

std::optional<DeflateAgreement> choose_deflate(const Headers& headers) {
  for (const std::string_view offer : header_items(headers, "sec-websocket-extensions")) {
    const auto parameters = parse_parameters(offer);
    if (!parameters) continue;
    DeflateAgreement agreement{MAX_WBITS, std::string(deflate_terms)};
    if (const auto bits = parameters->server_window_bits) {
      agreement.window_bits = static_cast<std::uint8_t>(*bits);
      agreement.response += "; server_max_window_bits=" + std::to_string(*bits);
    }
    return agreement;
  }
  return std::nullopt;
}

bool is_sound_deflate_response(std::string_view extension) {
  const auto parameters = parse_parameters(extension);
  return parameters && parameters->server_forgets &&
         to_lower(extension).find("client_max_window_bits") == std::string::npos;
}

bool compress(std::string_view message, int window_bits, std::string& out) {
  if (message.size() < compress_from_bytes || window_bits < smallest_window_bits) return false;
  thread_local std::array<std::unique_ptr<Deflater>, MAX_WBITS + 1> deflaters;
  auto& deflater = deflaters[window_bits];
  if (!deflater) deflater = std::make_unique<Deflater>(window_bits);
  // Images and archives do not shrink, and are the slowest to try on.
  if (message.size() > 4 * sample_bytes &&
      !deflater->shrink(message.substr(message.size() / 2, sample_bytes), out)) {
    return false;
  }
  return deflater->shrink(message, out);
}

Inflated decompress(std::string_view payload, std::size_t limit_bytes, std::string& out) {
  thread_local Inflater inflater;
  return inflater.expand(payload, limit_bytes, out);
}

}  // namespace weir::net::websocket
