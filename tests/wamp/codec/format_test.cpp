#include <gtest/gtest.h>

#include <limits>

#include "tests/wamp/codec/support.hpp"

namespace weir::wamp::codec_test {
namespace {

using enum Format;
using Rows = std::initializer_list<std::pair<std::string_view, std::string_view>>;

void expect_as_json(Format from, Rows rows) {
  for (const auto& [digits, text] : rows) EXPECT_EQ(converted(from, hex(digits), json), text);
}

void expect_from_json(Format to, Rows rows) {
  for (const auto& [digits, text] : rows) EXPECT_EQ(converted(json, text, to), hex(digits)) << text;
}

void expect_both_ways(Format format, Rows rows) {
  expect_as_json(format, rows);
  expect_from_json(format, rows);
}

TEST(Value, NumbersConvertOnlyWithoutLoss) {
  EXPECT_EQ(Value(3.0).integer(), 3);
  EXPECT_FALSE(Value(1.5).integer());
  EXPECT_FALSE(Value(0x1p63).integer());
  EXPECT_FALSE(Value(-1).unsigned_integer());
  EXPECT_FALSE(Value(std::numeric_limits<double>::quiet_NaN()).unsigned_integer());
  EXPECT_FALSE(Value(true).integer());
  EXPECT_EQ(Value(std::uint64_t{5}), Value(5));
  EXPECT_EQ(Value(~std::uint64_t{0}).type(), Value::Type::large_integer);
}

TEST(Value, TakesOnePartOfItself) {
  Value value = List{"a text too long for the string's own storage"};
  value = value.list()->front();
  EXPECT_EQ(value, Value("a text too long for the string's own storage"));
}

TEST(Dict, TheLastOfRepeatedKeysCounts) {
  Dict dict = *decode(json, R"({"a":1,"b":2,"a":3})").dict();
  EXPECT_EQ(dict["a"], Value(3));
  dict.set("a", 4);
  EXPECT_EQ(dict, (Dict{{"b", 2}, {"a", 4}}));
  dict.erase("a");
  EXPECT_EQ(dict.find("a"), nullptr);
  EXPECT_TRUE(dict["a"].is_null());
}

TEST(Msgpack, UsesTheShortestForm) {
  expect_both_ways(msgpack, {{"93 c0 c2 c3", "[null,false,true]"},
                             {"94 7f cc80 cd0100 ce00010000", "[127,128,256,65536]"},
                             {"94 e0 d0df d080 d1ff7f", "[-32,-33,-128,-129]"},
                             {"92 d280000000 d3ffffffff7fffffff", "[-2147483648,-2147483649]"},
                             {"cf ffffffffffffffff", "18446744073709551615"},
                             {"d3 8000000000000000", "-9223372036854775808"},
                             {"cb 3ff0000000000000", "1.0"},
                             {"81 a161 90", R"({"a":[]})"}});
}

TEST(Cbor, UsesTheShortestForm) {
  expect_both_ways(cbor, {{"83 f6 f4 f5", "[null,false,true]"},
                          {"84 17 1818 190100 1a00010000", "[23,24,256,65536]"},
                          {"83 20 37 3818", "[-1,-24,-25]"},
                          {"fb 8000000000000000", "-0.0"},
                          {"a1 6161 80", R"({"a":[]})"}});
}

TEST(Transcode, BytesStayBytesAndTextStaysTextAtAnyDepth) {
  expect_both_ways(msgpack, {{"92 a161 c40161", R"(["a","\u0000YQ=="])"},
                             {"91 81 a16b 91 c403010203", R"([{"k":["\u0000AQID"]}])"},
                             {"c400", R"("\u0000")"},
                             {"a3 002121", R"("\u0000!!")"}});
  expect_both_ways(cbor, {{"81 43010203", R"(["\u0000AQID"])"}});
  expect_from_json(cbor, {{"43ffffff", R"("\u0000\/\/\/\/")"}});
  EXPECT_EQ(converted(msgpack, hex("92 a161 c40161"), cbor), hex("82 6161 4161"));
}

TEST(Transcode, BrokenTextGetsReplacementCharacters) {
  expect_from_json(msgpack, {{"a3 efbfbd", R"("\ud83d")"},
                             {"a4 efbfbd 41", R"("\ud83d\u0041")"},
                             {"a7 efbfbd f09f9880", R"("\ude00\ud83d\uDE00")"},
                             {"a5 c3a9 e282ac", R"("\u00e9\u20ac")"}});
  expect_as_json(msgpack, {{"a3 eda0bd", "\"\ufffd\""},
                           {"a4 ff 41 e282", "\"\ufffdA\ufffd\""},
                           {"a4 f4908080", "\"\ufffd\""},
                           {"a4 0a 22 5c 1f", R"("\n\"\\\u001f")"}});
  EXPECT_EQ(converted(cbor, hex("62 c0 41"), msgpack), hex("a4 efbfbd 41"));
  EXPECT_EQ(decode(cbor, hex("61 ff")), Value("\ufffd"));
}

TEST(Transcode, HugeIntegersAreExactWhereTheFormatAllows) {
  expect_both_ways(cbor, {{"c2 49 010000000000000000", "18446744073709551616"},
                          {"3b ffffffffffffffff", "-18446744073709551616"},
                          {"3b 8000000000000000", "-9223372036854775809"},
                          {"c3 49 010000000000000000", "-18446744073709551617"}});
  expect_as_json(cbor, {{"c2 40", "0"}, {"c3 43 000001", "-2"}, {"c2 5f 4101 4100 ff", "256"}});
  const std::string digits = "123456789012345678901234567890";
  EXPECT_EQ(decode(msgpack, converted(json, digits, msgpack)), Value(1.2345678901234568e29));
  EXPECT_EQ(converted(json, std::string(1 << 20, '9'), cbor), hex("fb 7ff0000000000000"));
  EXPECT_EQ(converted(cbor, hex("c2 5a 00100000") + std::string(1 << 20, 'x'), json), "null");
}

TEST(Transcode, NonFiniteNumbersAreNullInJson) {
  expect_as_json(msgpack, {{"92 cb7ff8000000000000 caff800000", "[null,null]"}});
  expect_as_json(cbor, {{"83 f97e00 f97c00 fa7f800000", "[null,null,null]"}});
  EXPECT_EQ(converted(json, R"([NaN, -Infinity,Infinity,"NaN \" I\\",NaN])", json),
            R"([null, null,null,"NaN \" I\\",null])");
  expect_from_json(cbor, {{"fb fff0000000000000", "-1e999"}, {"fb 0000000000000000", "1e-999"}});
}

TEST(Transcode, KeysBecomeTextWhereTheyMust) {
  expect_as_json(msgpack, {{"83 01 01 c3 02 c0 03", R"({"1":1,"true":2,"null":3})"},
                           {"81 c40161 01", R"({"\u0000YQ==":1})"},
                           {"81 92 01 a161 02", R"({"[1,\"a\"]":2})"}});
  EXPECT_EQ(converted(msgpack, hex("81 01 02"), cbor), hex("a1 01 02"));
  EXPECT_EQ(converted(cbor, hex("a1 01 02"), msgpack), hex("81 a131 02"));
  EXPECT_EQ(decode(cbor, hex("a1 20 02")), Value(Dict{{"-1", 2}}));
}

TEST(Transcode, KeysWithinKeysDoNotMultiply) {
  const std::string nested = std::string(100, '\x81') + hex("a122") + std::string(100, '\x01');
  EXPECT_LT(converted(msgpack, nested, json).size(), 2 * nested.size());
}

TEST(Transcode, CborExtrasHaveANearestValue) {
  expect_as_json(cbor, {{"9f 01 bf 6161 9fff ff ff", R"([1,{"a":[]}])"},
                        {"7f 6161 60 6162 ff", R"("ab")"},
                        {"5f 4101 420203 ff", R"("\u0000AQID")"},
                        {"83 f7 f0 f8ff", "[null,null,null]"},
                        {"83 f93e00 f9c400 f90001", "[1.5,-4.0,5.960464477539063e-08]"},
                        {"82 c1 1864 c6 6161", R"([100,"a"])"},
                        {"d9d9f7 d90102 81 01", "[1]"},
                        {"c4 82 21 1904d2", "12.34"},
                        {"c4 82 21 6161", R"([-2,"a"])"}});
  EXPECT_EQ(converted(cbor, std::string(100'000, '\xc6') + '\x01', json), "1");
}

TEST(Transcode, MsgpackExtensionsHaveANearestValue) {
  expect_as_json(msgpack, {{"c7 03 05 010203", R"("\u0000AQID")"},
                           {"d4 00 00", "null"},
                           {"d6 ff 00000064", "100"},
                           {"d7 ff 77359400 00000001", "1.5"},
                           {"c7 0c ff 00000000 ffffffffffffffff", "-1"}});
}

TEST(Transcode, LongListsGetTheirCountsAfterwards) {
  const List inner(30, 1);
  const Value value = List{List(70'000, Value()), "between", List(20, inner), List(300, true)};
  EXPECT_TRUE(converted(json, to_json(value), msgpack).starts_with(hex("94 dd00011170 c0")));
  for (const Format to : {msgpack, cbor}) {
    EXPECT_EQ(decode(to, converted(json, to_json(value), to)), value);
  }
}

TEST(Transcode, BytesAsLargeAsAMessageSurvive) {
  std::string bytes((13 << 20) + 1, 'x');
  bytes.back() = 'y';
  EXPECT_TRUE(decode(json, to_json(Binary{bytes})) == Value(Binary{bytes}));
}

TEST(Validate, RefusesMalformedJson) {
  for (const char* text : {"",
                           " ",
                           "[1,]",
                           "[,1]",
                           "[1 2]",
                           "[1}",
                           "{1:2}",
                           R"({"a"})",
                           R"({"a":1,})",
                           "01",
                           "1.",
                           "-",
                           "+1",
                           ".5",
                           "1e",
                           "tru",
                           "nan",
                           "-NaN",
                           "'a'",
                           R"("\x")",
                           R"("\u12g4")",
                           "\"\n\"",
                           "\"\xff\"",
                           "\"\xed\xa0\xbd\"",
                           "\"\xe0\x80\x80\"",
                           "1 1",
                           "[]]"}) {
    EXPECT_THROW(validate(json, text), DecodeError) << text;
    EXPECT_THROW(decode(json, text), DecodeError) << text;
  }
  EXPECT_EQ(refusal([] { validate(json, "[1 2]"); }), "invalid JSON at byte 3: expected , or ]");
}

TEST(Validate, RefusesMalformedBinary) {
  for (const char* digits :
       {"", "c1", "01 01", "dd ffffffff", "db ffffffff 61", "81 01", "d4 01"}) {
    EXPECT_THROW(validate(msgpack, hex(digits)), DecodeError) << digits;
  }
  for (const char* digits : {"", "ff", "1c", "1f", "df 01", "c1", "f8 10", "81 ff", "bf 01 ff",
                             "7f 4161 ff", "5f 5f ff ff", "5b ffffffffffffffff", "9f c1 ff"}) {
    EXPECT_THROW(validate(cbor, hex(digits)), DecodeError) << digits;
  }
}

TEST(Validate, TakesJsonAsEditorsSaveIt) {
  EXPECT_EQ(decode(json, "\xef\xbb\xbf[\r\n\t1\r\n]\r\n"), Value(List{1}));
  for (const char* digits : {"fffe 5b00 5d00", "5b00 5d00", "005b 005d"}) {
    EXPECT_NE(refusal([&] { validate(json, hex(digits)); }).find("UTF-16"), std::string::npos);
  }
}

TEST(Limits, NestingIsBounded) {
  Value value = 1;
  for (std::size_t level = 0; level < max_nesting; ++level) value = List{value};
  for (const Format format : all_formats) {
    EXPECT_EQ(decode(format, encoded(format, value)), value);
    const std::string deeper = encoded(format, List{value});
    EXPECT_TRUE(refusal([&] { validate(format, deeper); }).ends_with("deeper than 128 levels"));
    EXPECT_THROW(decode(format, deeper), DecodeError);
  }
}

TEST(Limits, OnlyWhatIsBuiltIsCounted) {
  const std::string many = hex("dd 00040000") + std::string(0x40000, '\0');
  EXPECT_EQ(converted(msgpack, many, cbor).size(), many.size());
  EXPECT_EQ(refusal([&] { decode(msgpack, many); }), "more than 200000 values");
  EXPECT_THROW(split_list(msgpack, many), DecodeError);
}

TEST(Split, LeavesValuesEncoded) {
  const auto fields = split_map(json, R"( {"\u0061" : [1, 2] , "b":"x"} )");
  ASSERT_EQ(fields.size(), 2U);
  EXPECT_EQ(fields[0].key, "a");
  EXPECT_EQ(fields[0].bytes, "[1, 2]");
  EXPECT_EQ(fields[1].bytes, R"("x")");
  EXPECT_EQ(split_list(cbor, "\x9f\x01\x81\x02\xff"),
            (std::vector<std::string_view>{"\x01", "\x81\x02"}));
  EXPECT_EQ(refusal([] { split_map(json, "[]"); }), "expected a map");
  EXPECT_THROW(split_map(json, R"({"a":[1,]})"), DecodeError);
}

}  // namespace
}  // namespace weir::wamp::codec_test
