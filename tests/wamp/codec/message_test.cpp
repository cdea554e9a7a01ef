#include "wamp/codec/message.hpp"

#include <gtest/gtest.h>

#include "tests/wamp/codec/support.hpp"

namespace weir::wamp::codec_test {
namespace {

using enum Format;

std::string relayed(Format from, std::string_view bytes, Format to) {
  std::string out;
  encode_message(to, decode_message(from, bytes), out);
  return out;
}

std::string args_of(const Payload& payload, Format to) {
  std::string out;
  payload.append_args(to, out);
  return out;
}

TEST(Message, EveryTypeSurvivesEveryFormat) {
  for (const char* text : {R"([1,"realm1",{"roles":{"caller":{}}}])",
                           R"([2,9007199254740992,{}])",
                           R"([3,{"message":"no"},"a.b"])",
                           R"([3,{},"a.b",[1],{"k":2}])",
                           R"([4,"ticket",{}])",
                           R"([5,"secret",{}])",
                           R"([6,{},"a.b"])",
                           R"([8,48,1,{},"a.b",[1]])",
                           R"([16,0,{"acknowledge":true},"t",[],{"k":1}])",
                           R"([17,1,2])",
                           R"([32,6884581435244544,{},"t"])",
                           R"([33,1,2])",
                           R"([34,1,2])",
                           R"([35,1])",
                           R"([35,0,{"subscription":2}])",
                           R"([36,1,2,{},[]])",
                           R"([48,1,{},"p"])",
                           R"([49,1,{}])",
                           R"([50,1,{},[1]])",
                           R"([64,1,{},"p"])",
                           R"([65,1,2])",
                           R"([66,1,2])",
                           R"([67,1])",
                           R"([68,1,2,{},[3]])",
                           R"([69,1,{"mode":"kill"}])",
                           R"([70,1,{"enc_algo":"cryptobox"},"\u0000AQID"])"}) {
    for (const Format format : all_formats) {
      EXPECT_EQ(relayed(json, text, format), converted(json, text, format)) << text;
      EXPECT_EQ(relayed(format, converted(json, text, format), json), text);
    }
  }
}

TEST(Message, IdsLandInTheirMembers) {
  const Message event = decode_message(json, "[36,1,2,{}]");
  EXPECT_EQ(std::pair(event.id, event.request), std::pair(Id{1}, Id{2}));
  const Message invocation = decode_message(json, "[68,1,2,{}]");
  EXPECT_EQ(std::pair(invocation.request, invocation.id), std::pair(Id{1}, Id{2}));
  EXPECT_EQ(decode_message(json, R"([8,68,1,{},"e"])").request_type, Type::invocation);
}

TEST(Message, IdsMayBeWholeFloats) {
  EXPECT_EQ(relayed(json, "[ 34.0 , 1e3 , 7 ]", json), "[34,1000,7]");
  EXPECT_EQ(relayed(msgpack, hex("93 22 cb4340000000000000 d005"), json),
            "[34,9007199254740992,5]");
  EXPECT_EQ(relayed(cbor, hex("d9d9f7 9f 1822 f93c00 c24105 ff"), json), "[34,1,5]");
  for (const char* id : {"1.5", "-1", "9007199254740993", "18446744073709551617", "1e300", "NaN",
                         "true", "null", "\"1\"", "[1]"}) {
    for (const Format format : all_formats) {
      const std::string bytes = converted(json, std::string("[34,1,") + id + "]", format);
      EXPECT_EQ(refusal([&] { decode_message(format, bytes); }),
                "UNSUBSCRIBE subscription: must be a whole number from 0 to 2^53");
    }
  }
  EXPECT_THROW(decode_message(json, "[34,01,2]"), DecodeError);
}

TEST(Message, ErrorsNameTheTypeAndElement) {
  for (const auto& [text, error] : std::initializer_list<std::pair<const char*, const char*>>{
           {"{}", "message: must be a list"},
           {"[]", "message type: is missing"},
           {"[7]", "message type: 7 is unknown"},
           {"[1000]", "message type: 1000 is unknown"},
           {"[16,1,{}]", "PUBLISH topic: is missing"},
           {R"([16,1,[],"t"])", "PUBLISH options: must be a map"},
           {"[48,1,{},5]", "CALL procedure: must be a string"},
           {R"([48,1,{},"p",{}])", "CALL args: must be a list"},
           {R"([48,1,{},"p","text"])", "CALL args: must be a list"},
           {R"([48,1,{},"p",[],[]])", "CALL kwargs: must be a map"},
           {R"([48,1,{},"p","\u0000AQID",{}])", "CALL kwargs: cannot follow an opaque payload"},
           {R"([48,1,{},"p",[],{},1])", "CALL: has too many elements"},
           {"[33,1,2,3]", "SUBSCRIBED: has too many elements"},
           {R"([8,9,1,{},"e"])", "ERROR request type: 9 is unknown"}}) {
    for (const Format format : all_formats) {
      const std::string bytes = converted(json, text, format);
      EXPECT_EQ(refusal([&] { decode_message(format, bytes); }), error);
    }
  }
  EXPECT_EQ(refusal([] { decode_message(json, "[70,1,{},[1,]]"); }),
            "YIELD args: invalid JSON at byte 12: expected a value");
  EXPECT_EQ(refusal([] { decode_message(msgpack, hex("94 20 01 80 a1ff")); }),
            "SUBSCRIBE topic: is not UTF-8");
}

TEST(Message, TakesAutobahnsNulls) {
  EXPECT_EQ(relayed(json, R"([70,1,{},null,{"k":1}])", json), R"([70,1,{},[],{"k":1}])");
  EXPECT_EQ(relayed(cbor, hex("85 1846 01 a0 f6 f7"), json), "[70,1,{}]");
  EXPECT_EQ(decode_message(json, "[1,null,{}]").uri, "");
}

TEST(Message, PayloadsAreUntouchedBetweenLikeSerializers) {
  for (const auto& [format, bytes] : std::initializer_list<std::pair<Format, std::string>>{
           {json, "[70,1,{},[ \"\\ud83d\",\n 123456789012345678901234567890, 1.10 ],{ }]"},
           {msgpack, hex("94 46 01 80 94 8101cd0002 a1ff d40501 cb7ff8000000000001")},
           {cbor, hex("84 1846 01 a0 9f c1 1800 7f6161ff f7 f97e00 ff")}}) {
    EXPECT_EQ(relayed(format, bytes, format), bytes);
  }
}

TEST(Message, OpaqueTextBecomesBytes) {
  EXPECT_EQ(relayed(json, R"([70,1,{"enc_algo":"cryptobox"},"abc"])", json),
            R"([70,1,{"enc_algo":"cryptobox"},"\u0000YWJj"])");
}

TEST(Message, PythonsNanBecomesNull) {
  EXPECT_EQ(relayed(json, R"([70,1,{"a":NaN},[NaN, "NaN"],{"k":-Infinity}])", json),
            R"([70,1,{"a":null},[null, "NaN"],{"k":null}])");
}

TEST(Message, TheEnvelopeDoesNotCountAsNesting) {
  const std::string args = std::string(max_nesting, '[') + std::string(max_nesting, ']');
  const Message message{.type = Type::yield, .payload = Payload::parse(json, args)};
  for (const Format format : all_formats) {
    std::string bytes;
    encode_message(format, message, bytes);
    EXPECT_EQ(args_of(decode_message(format, bytes).payload, json), args);
  }
  EXPECT_THROW(decode_message(json, "[70,1,{},[" + args + "]]"), DecodeError);
  EXPECT_EQ(args_of(Payload::of({Value(message.payload.args())}), json), "[" + args + "]");
}

TEST(Payload, LeavesOutWhatIsEmpty) {
  EXPECT_TRUE(Payload::of({}).empty());
  const Payload payload = Payload::of({}, {{"k", 1}});
  EXPECT_EQ(payload.raw_args(), "");
  EXPECT_EQ(payload.kwargs(), (Dict{{"k", 1}}));
  EXPECT_EQ(args_of(payload, json), "[]");
  std::string kwargs;
  Payload().append_kwargs(cbor, kwargs);
  EXPECT_EQ(kwargs, hex("a0"));
}

TEST(Payload, JsonComesOutOnOneLine) {
  const Payload payload = Payload::parse(json, "\n[\r\n 1,\r \"a\\nb\"\n]\n");
  EXPECT_EQ(args_of(payload, json), R"([ 1, "a\nb"])");
}

TEST(Payload, OpaqueBytesAreAListOfOne) {
  const Payload payload = decode_message(msgpack, hex("94 46 01 80 c403010203")).payload;
  EXPECT_TRUE(payload.is_opaque());
  EXPECT_EQ(args_of(payload, json), R"(["\u0000AQID"])");
  EXPECT_EQ(args_of(payload, cbor), hex("81 43010203"));
  EXPECT_EQ(payload.args(), List{Binary{"\1\2\3"}});
  EXPECT_TRUE(Payload::parse(payload.format(), payload.raw_args()).is_opaque());
}

TEST(Payload, ParseChecksBothParts) {
  EXPECT_EQ(refusal([] { Payload::parse(json, "1"); }), "args: must be a list");
  EXPECT_EQ(refusal([] { Payload::parse(json, "[]", "[]"); }), "kwargs: must be a map");
  EXPECT_THROW(Payload::parse(json, "[],{}"), DecodeError);
  EXPECT_TRUE(Payload::parse(json, "null", "null").empty());
}

}  // namespace
}  // namespace weir::wamp::codec_test
