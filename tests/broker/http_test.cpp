// The parts of the HTTP routes that need no connection: targets, bodies, guards and quoting.
#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "broker/http/guards.hpp"
#include "broker/http/json_body.hpp"
#include "broker/http/target.hpp"
#include "broker/log/log.hpp"

namespace weir::broker {
namespace {

std::string random_bytes(std::mt19937& random) {
  std::string bytes(random() % 40, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

bool is_allowed(const AccessConfig& access, std::string authority, net::Headers headers = {},
                std::string method = "GET") {
  try {
    check_access(access, {.method = std::move(method),
                          .authority = std::move(authority),
                          .headers = std::move(headers)});
    return true;
  } catch (const HttpError&) {
    return false;
  }
}

TEST(Target, AStrayPercentStandsForItself) {
  EXPECT_EQ(percent_decode("%41%2f%"), "A/%");
  EXPECT_EQ(percent_decode("%4"), "%4");
  EXPECT_EQ(percent_decode("%zz%-1%+1%4z"), "%zz%-1%+1%4z");
}

TEST(Target, DecodingUndoesEncodingOfAnyBytes) {
  std::mt19937 random(1);
  for (int round = 0; round < 1000; ++round) {
    const std::string bytes = random_bytes(random);
    std::string encoded;
    for (const unsigned char byte : bytes) {
      encoded += {'%', "0123456789abcdef"[byte / 16], "0123456789ABCDEF"[byte % 16]};
    }
    ASSERT_EQ(percent_decode(encoded), bytes);
  }
}

TEST(Target, PathsNestByWholeSegments) {
  EXPECT_EQ(path_under("/a", "/a"), "");
  EXPECT_EQ(path_under("/a/", "/a/b/c"), "b/c");
  EXPECT_EQ(path_under("/", "/a"), "a");
  EXPECT_EQ(path_under("/a", "/ab"), std::nullopt);
  EXPECT_EQ(path_under("/", "*"), std::nullopt);
}

TEST(Query, RepeatsSpacesAndEmptyValues) {
  const Query query("t=a+b&&t=c%26d%2B&flag&n=7&bad=%ff");
  EXPECT_EQ(query.find_all("t"), (std::vector<std::string_view>{"a b", "c&d+"}));
  EXPECT_EQ(query.find("flag"), "");
  EXPECT_EQ(query.find("absent"), std::nullopt);
  EXPECT_EQ(query.integer("n", 0, 7), 7);
  EXPECT_THROW(query.integer("n", 0, 6), HttpError);
  EXPECT_THROW(query.integer("flag", 0, 6), HttpError);
  EXPECT_THROW(query.find("bad"), HttpError);
}

TEST(JsonBody, TakesAByteOrderMarkAndKeepsThePayloadEncoded) {
  const JsonBody body("\xEF\xBB\xBF\r\n{\"topic\": \"a\", \"args\": [1.50], \"kwargs\": null}\r\n");
  EXPECT_EQ(body.text("topic"), "a");
  EXPECT_EQ(body.payload().raw_args(), "[1.50]");
  EXPECT_FALSE(body.has("kwargs"));
}

TEST(Guards, HostsMustBeLoopbackNames) {
  for (const char* host : {"localhost", "LOCALHOST:80", "localhost.:1", "app.localhost:1",
                           "127.0.0.1", "127.8.9.10:8080", "[::1]", "[::1]:8080", ""}) {
    EXPECT_TRUE(is_allowed({}, host)) << host;
  }
  for (const char* host :
       {"example.com", "localhost.example.com", "127.0.0.1.example.com", "notlocalhost", "0.0.0.0",
        "[::]", "localhost:80@example.com", "example.com/.localhost", "128.0.0.1", "8080", ":"}) {
    EXPECT_FALSE(is_allowed({}, host)) << host;
    EXPECT_TRUE(is_allowed({.is_open = true}, host)) << host;
  }
}

TEST(Guards, OriginsMustBeLoopback) {
  for (const char* origin : {"http://localhost:3000", "https://127.0.0.1", "http://[::1]:1"}) {
    EXPECT_TRUE(is_allowed({}, "localhost", {{"origin", origin}})) << origin;
  }
  for (const char* origin :
       {"http://example.com", "http://localhost.example.com", "null", "file://", "", "localhost",
        "http://localhost@example.com", "app://localhost"}) {
    EXPECT_FALSE(is_allowed({}, "localhost", {{"origin", origin}})) << origin;
  }
}

TEST(Guards, EachFlagAdmitsOnlyItsOwnOrigins) {
  const AccessConfig open{.is_open = true};
  EXPECT_TRUE(is_allowed(open, "box:8080", {{"origin", "http://box:3000"}}));
  EXPECT_FALSE(is_allowed(open, "box:8080", {{"origin", "http://example.com"}}));
  EXPECT_FALSE(is_allowed(open, "", {{"origin", "other"}}));
  EXPECT_FALSE(is_allowed(open, "box:8080", {{"origin", "null"}}));
  const AccessConfig files{.allows_file_pages = true};
  EXPECT_TRUE(is_allowed(files, "localhost", {{"origin", "null"}}));
  EXPECT_TRUE(is_allowed(files, "localhost", {{"origin", "file://"}}));
  EXPECT_FALSE(is_allowed(files, "localhost", {{"origin", "http://example.com"}}));
}

TEST(Guards, CrossSiteWithoutOriginMayOnlyNavigate) {
  const auto fetch = [](const char* mode, const char* destination) {
    return net::Headers{{"sec-fetch-site", "cross-site"},
                        {"sec-fetch-mode", mode},
                        {"sec-fetch-dest", destination}};
  };
  EXPECT_TRUE(is_allowed({}, "localhost", fetch("navigate", "document")));
  EXPECT_FALSE(is_allowed({}, "localhost", fetch("navigate", "document"), "POST"));
  EXPECT_FALSE(is_allowed({}, "localhost", fetch("navigate", "iframe")));
  EXPECT_FALSE(is_allowed({}, "localhost", fetch("no-cors", "script")));
}

TEST(Quoting, AnyBytesBecomeOnePrintableString) {
  std::mt19937 random(2);
  for (int round = 0; round < 1000; ++round) {
    const std::string quoted = in_quotes(random_bytes(random));
    ASSERT_TRUE(std::ranges::all_of(quoted, [](char c) { return c >= ' ' && c <= '~'; })) << quoted;
    ASSERT_EQ(std::ranges::count(quoted, '\''), 2) << quoted;
  }
  EXPECT_LT(in_quotes(std::string(100'000, 'a')).size(), 300U);
}

}  // namespace
}  // namespace weir::broker
