#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

#include "tests/wamp/codec/support.hpp"
#include "wamp/codec/message.hpp"
#include "wamp/codec/text.hpp"

namespace weir::wamp::codec_test {
namespace {

class CodecProperty : public testing::Test {
 protected:
  std::size_t below(std::size_t bound) { return random_() % bound; }

  // It never starts with a NUL, which JSON would take for bytes.
  std::string text() {
    static constexpr std::array pieces{"a", "\"", "\\", "\n",  "\x01",
                                       "é", "€",  "😀",  "NaN", "a run of plain text"};
    std::string text;
    for (std::size_t left = below(6); left > 0; --left) text += pieces[below(pieces.size())];
    return text;
  }

  List list(int depth) {
    List list(below(depth == 1 ? 30 : 4));
    for (Value& element : list) element = value(depth - 1);
    return list;
  }

  Dict dict(int depth) {
    Dict dict;
    for (Value& element : list(depth)) dict.set(text(), std::move(element));
    return dict;
  }

  Value value(int depth) {
    const std::uint64_t bits = random_();
    switch (below(depth > 0 ? 12 : 7)) {
      case 0: return nullptr;
      case 1: return bits % 2 == 0;
      case 2: return bits >> below(64);
      case 3: return static_cast<std::int64_t>(bits) >> below(64);
      case 4: return std::isfinite(std::bit_cast<double>(bits)) ? std::bit_cast<double>(bits) : 0.5;
      case 5: return text();
      case 6: return Binary{std::string(below(9), static_cast<char>(bits))};
      case 7:
      case 8: return dict(depth);
      default: return list(depth);
    }
  }

  std::string message(Format format) {
    std::string bytes;
    encode_message(format,
                   {.type = Type::call,
                    .request = below(max_id),
                    .uri = text(),
                    .details = dict(0),
                    .payload = Payload::of(list(2), dict(0))},
                   bytes);
    return bytes;
  }

  void damage(std::string& bytes) {
    for (std::size_t left = 1 + below(3); left > 0; --left) {
      const std::size_t at = below(bytes.size());
      const std::size_t kind = below(4);
      const char byte = below(2) == 0 ? static_cast<char>(random_()) : bytes[below(bytes.size())];
      bytes.replace(at, kind == 0 ? 0 : 1, kind == 1 ? 0 : 1, byte);
    }
  }

 private:
  std::mt19937_64 random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): failures must repeat.
};

// From an allocation of the exact size, so that a sanitizer sees any read past the end.
Message decode_exactly(Format format, std::string_view bytes) {
  const std::vector<char> exact(bytes.begin(), bytes.end());
  return decode_message(format, {exact.data(), exact.size()});
}

TEST_F(CodecProperty, ValuesSurviveEveryPairOfFormats) {
  for (int round = 0; round < 500; ++round) {
    const Value original = value(3);
    for (const Format from : all_formats) {
      const std::string bytes = encoded(from, original);
      ASSERT_EQ(decode(from, bytes), original) << to_json(original);
      for (const Format to : all_formats) {
        ASSERT_EQ(converted(from, bytes, to), encoded(to, original)) << to_json(original);
      }
    }
  }
}

TEST_F(CodecProperty, EveryTruncationIsRefused) {
  for (int round = 0; round < 20; ++round) {
    for (const Format format : all_formats) {
      const std::string bytes = message(format);
      for (std::size_t size = 0; size < bytes.size(); ++size) {
        ASSERT_THROW(decode_exactly(format, bytes.substr(0, size)), DecodeError);
      }
    }
  }
}

// A message that is accepted must never fail later, where its reader would pay for it.
TEST_F(CodecProperty, ADamagedMessageIsRefusedOrDeliverableInEveryFormat) {
  for (const Format from : all_formats) {
    int accepted = 0;
    for (int round = 0; round < 3000; ++round) {
      std::string bytes = message(from);
      damage(bytes);
      Message decoded;
      if (refusal([&] { decoded = decode_exactly(from, bytes); }) != "accepted") continue;
      ++accepted;
      for (const Format to : all_formats) {
        std::string out;
        encode_message(to, decoded, out);
        ASSERT_TRUE(to != Format::json || codec::is_utf8(out));
        const Payload arrived = decode_exactly(to, out).payload;
        ASSERT_EQ(arrived.args().size(), decoded.payload.args().size());
        ASSERT_EQ(arrived.kwargs().size(), decoded.payload.kwargs().size());
      }
    }
    EXPECT_GT(accepted, 100);
  }
}

TEST_F(CodecProperty, ValidatingAndDecodingAgree) {
  for (int round = 0; round < 2000; ++round) {
    for (const Format format : all_formats) {
      std::string bytes = encoded(format, List{value(1), "some more bytes"});
      damage(bytes);
      ASSERT_EQ(refusal([&] { validate(format, bytes); }) == "accepted",
                refusal([&] { decode(format, bytes); }) == "accepted")
          << testing::PrintToString(bytes);
    }
  }
}

}  // namespace
}  // namespace weir::wamp::codec_test
