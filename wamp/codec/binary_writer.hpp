// Writes MessagePack or CBOR, with the same calls as JsonWriter and the shortest heads.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/format.hpp"
#include "wamp/codec/scalar.hpp"

namespace weir::wamp::codec {

// A head holds the count of entries, which a source such as JSON tells only at the end. So open()
// leaves one byte, enough for most, and finish() makes room for the longer heads in one pass.
template <Format target>
class BinaryWriter {
 public:
  static constexpr Format format = target;

  explicit BinaryWriter(std::string& out) : out_(out) {}

  std::size_t open(Shape /*shape*/) {
    out_ += '\0';
    return out_.size() - 1;
  }
  void close(Shape shape, std::size_t opened, std::size_t entries) {
    constexpr bool is_cbor = target == Format::cbor;
    if (entries >= (is_cbor ? 24 : 16)) return defer_head(shape, opened, entries);
    constexpr unsigned list = is_cbor ? 0x80 : 0x90;
    constexpr unsigned map = is_cbor ? 0xa0 : 0x80;
    out_[opened] = static_cast<char>((shape == Shape::list ? list : map) | entries);
  }

  void natural(std::uint64_t number);
  void text(std::string_view text);
  void scalar(const Scalar& scalar);
  void key(const Scalar& key);
  std::string& next_value() { return out_; }
  void finish() {
    if (!long_heads_.empty()) insert_long_heads();
  }

 private:
  struct LongHead {
    std::size_t offset;
    std::string bytes;
  };

  void negative(std::int64_t number);
  void huge(std::string_view digits);
  void real(double number);
  void bytes(std::string_view bytes);
  void defer_head(Shape shape, std::size_t opened, std::size_t entries);
  void insert_long_heads();

  std::string& out_;
  std::vector<LongHead> long_heads_;
};

extern template class BinaryWriter<Format::msgpack>;
extern template class BinaryWriter<Format::cbor>;

}  // namespace weir::wamp::codec
