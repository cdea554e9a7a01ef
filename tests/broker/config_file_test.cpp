#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <random>

#include "broker/config/formats.hpp"
#include "broker/config/init.hpp"
#include "broker/config/limit_table.hpp"
#include "broker/config/load.hpp"
#include "broker/config/text_file.hpp"
#include "broker/crossbar/signatures.hpp"
#include "broker/http/origins.hpp"
#include "broker/http/reply.hpp"
#include "broker/server/reload.hpp"
#include "wamp/settings.hpp"

namespace weir::broker {
namespace {

using namespace std::literals;

constexpr std::string_view crossbar_config = R"({"version": 2, "workers": [{"type": "router",
  "realms": [{"name": "a", "store": {"type": "memory", "call-queue": [{"uri": "p"}]},
    "roles": [{"name": "anonymous", "permissions": [{"uri": "*", "allow": {"call": true}}]}]}],
  "transports": [{"type": "universal", "endpoint": {"type": "tcp", "port": 1}, "rawsocket": {},
    "websocket": {"ws": {"options": {"allowed_origins": ["*"], "auto_ping_interval": 5},
      "auth": {"ticket": {"type": "static", "principals": {"a": {"ticket": "t", "role": "r"}}}}}},
    "web": {"paths": {"p": {"type": "path", "paths": {"j": {"type": "json", "value": [1]},
      "c": {"type": "caller", "realm": "a", "options": {"key": "k", "secret": "s"}}}}}}}]}]})";

std::string complaints_about(const std::string& text) {
  Report report("f");
  const bool is_read = config_in(text, report).has_value();
  EXPECT_EQ(is_read, report.mistake_count() == 0);
  std::string lines;
  for (const std::string& line : report.lines()) lines += line + '\n';
  return lines;
}

Config config_of(const std::string& text) {
  Report report("f");
  const auto config = config_in(text, report);
  EXPECT_TRUE(config) << complaints_about(text);
  return config.value_or(Config());
}

TEST(ConfigFile, MistakesNameTheirPlaceAndCause) {
  std::string deep_key = "a";
  for (int i = 0; i < 100'000; ++i) deep_key += ".a";
  const std::pair<std::string, std::string_view> cases[] = {
      {" \n", "the file is empty"},
      {"\na = \"caf\xe9\"", "f:2: the file is not text in UTF-8"},
      {"\nhosts = \u201ca\u201d", "straight quotes"},
      {"hosts = 'a'\nhosts = 'b'", "f:2: not valid TOML"},
      {deep_key + " = 1", "at most 32 parts"},
      {"a = " + std::string(100'000, '['), "not valid TOML"},
      {"threads = '2'", "threads: must be a number, not text"},
      {"[[listener]]", "did you mean 'listeners'?"},
      {"origins = 'example.com'", "is not an origin"},
      {"origins = '*.example.com'", "is not an origin"},
      {"proxies = '10.0.0.0/33'", "is not an IP address"},
      {"[[listeners]]\n[[listeners]]", "f:2: listeners[1]: an earlier listener"},
      {"[[listeners]]\nstatic = '/no/such/folder'", "is missing"},
      {"[[listeners]]\npaths = { call = '/a', wamp = '/a' }", "another route has this path"},
      {"listeners.routes = { path = '/', type = 'redirect', url = \"a\\nb\" }", "printable"},
      {"realms.a.roles.b.rules = { exact = 'a.*', allow = 'call' }", "'*' is not special"},
      {"realms.a.roles.b.rules = { prefix = '{user}.', allow = 'call' }", "only placeholder"},
      {"realms.a.roles.b.rules = { prefix = 'a.{authid}', deny = 'call' }", "needs a dot"},
      {"realms.a.roles.b.rules = { prefix = '', allow = 'kill' }", "`grants`"},
      {"realms.a.login.token.secret = 'short'", "realms.a.login.token.secret: "},
      {"{\"version\": 2,\n\"workers\": [],\n}", "f:3: not valid JSON at column 1"},
      {"{\n// note\n}", "JSON has no comments"},
      {"{\"a\":" + std::string(100'000, '['), "nested deeper"},
      {R"({"workers": []})", "crossbar upgrade"},
  };
  for (const auto& [text, words] : cases) {
    const std::string lines = complaints_about(text);
    EXPECT_NE(lines.find(words), std::string::npos) << text.substr(0, 80) << "\n" << lines;
  }
}

TEST(ConfigFile, EveryLimitHasAKey) {
  for (const std::string_view name : limit_names()) {
    const std::string line = "limits." + std::string(name) + " = ";
    const bool is_time = complaints_about(line + "7").find("its unit") != std::string::npos;
    const Config config = config_of(line + (is_time ? "'7ms'" : "7"));
    EXPECT_NE(list_limits(config.limits).find(' ' + std::string(name) + "=7"), std::string::npos);
  }
}

TEST(ConfigFile, RealmsKeepTheirOrderAndPolicies) {
  const Config config = config_of(R"(
    [realms.z]
    history = { bytes = "1MiB", age = "2d" }
    topics = [{ wildcard = "a..c", slow_readers = "block", history = false }]
    roles.r = { rate = 0.5, burst = 3, grants = "worker" }
    [realms.a])");
  ASSERT_EQ(config.realms.size(), 2U);
  EXPECT_EQ(config.realms[0].name, "z");
  const wamp::RealmSettings& realm = config.settings->realms.at("z");
  EXPECT_FALSE(realm.is_open);
  EXPECT_EQ(realm.history, (wamp::Retention{.bytes = 1 << 20, .age = 48h}));
  EXPECT_EQ(realm.topics.at(0),
            (wamp::TopicPolicy{"a..c", wamp::Match::wildcard, wamp::SlowReaders::block, {{0, 0}}}));
  const wamp::RoleSettings& role = realm.roles.at("r")->settings();
  EXPECT_EQ(role.requests_per_second, 0.5);
  EXPECT_TRUE(role.grants.has(wamp::Action::worker));
}

TEST(ConfigFile, TextIsTheSameHoweverItWasSaved) {
  for (const std::string_view bytes :
       {"a\xf0\x9f\x98\x80\n"sv, "\xef\xbb\xbf\x61\xf0\x9f\x98\x80\r\n"sv, "a\xf0\x9f\x98\x80\r"sv,
        "\xff\xfe\x61\0\x3d\xd8\0\xde\r\0\n\0"sv, "\0a\xd8\x3d\xde\0\0\n"sv}) {
    EXPECT_EQ(normalize_text(std::string(bytes)), "a\xf0\x9f\x98\x80\n");
  }
  EXPECT_THROW(normalize_text("\xff\xfe\x61"), ConfigError);
  EXPECT_THROW(normalize_text("\xff\xfe\x3d\xd8"), ConfigError);
}

// Each value in turn is replaced by one of every other kind.
void try_wrong_kinds(Node& node, const std::function<void()>& read) {
  for (Node& item : node.items) {
    try_wrong_kinds(item, read);
    const Node original = item;
    for (const wamp::Value& scalar : {wamp::Value(-1), wamp::Value(""), wamp::Value(true)}) {
      item = {.type = Node::Type::scalar, .scalar = scalar, .name = original.name};
      read();
    }
    for (const Node::Type type : {Node::Type::list, Node::Type::table}) {
      item = {.type = type, .name = original.name};
      read();
    }
    item = original;
  }
}

TEST(ConfigFile, AValueOfAnyKindIsReadOrReported) {
  Report report("f");
  Node toml = parse_toml(starter_config(), report).value_or(Node());
  Node json = parse_json(crossbar_config, report).value_or(Node());
  ASSERT_EQ(report.mistake_count(), 0U);
  config_of(std::string(crossbar_config));
  try_wrong_kinds(toml, [&] { complaints_about(to_toml(toml)); });
  try_wrong_kinds(json, [&] { complaints_about(wamp::to_json(json.to_value())); });
}

void grow(Node& node, int depth, std::mt19937& random) {
  constexpr std::string_view words[] = {"a", "", "a.b", "\"\\\n\x7f", "é", "/", "b-c"};
  for (const std::string_view word : words) {
    if (random() % 2 == 0) continue;
    Node& item = node.add_item(std::string(word), 0);
    item.type = depth == 0 ? Node::Type::scalar : static_cast<Node::Type>(random() % 3);
    if (item.type != Node::Type::scalar) {
      grow(item, depth - 1, random);
    } else {
      item.scalar = random() % 2 == 0 ? wamp::Value(word) : wamp::Value(random() % 100);
    }
  }
}

TEST(ConfigFile, WrittenTomlReadsBackTheSame) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    Node tree;
    grow(tree, 4, random);
    Report report("f");
    const std::string text = to_toml(tree);
    EXPECT_TRUE(parse_toml(text, report).value_or(Node()).to_value() == tree.to_value()) << text;
  }
}

TEST(Reload, KeepsTheShapeAndTakesTheRest) {
  const std::string route = "[[listeners.routes]]\ntype = 'json'\npath = '/a'\nbody = ";
  const Config running = config_of("threads = 1\n[[listeners]]\n" + route + "'1'");
  Config fresh = config_of("threads = 2\n[[listeners]]\nport = 1\n[[listeners]]\npaths = false\n" +
                           route + "'2'");
  EXPECT_EQ(keep_what_is_fixed(running, fresh).size(), 3U);
  EXPECT_EQ(fresh.threads, 1U);
  ASSERT_EQ(fresh.listeners.size(), 1U);
  const auto& routes = fresh.listeners[0].routes;
  ASSERT_EQ(routes.size(), running.listeners[0].routes.size());
  EXPECT_EQ(std::ranges::find(routes, "/a", &RouteConfig::path)->text, "2");
}

TEST(Origins, MatchWholeAndByPort) {
  const std::vector patterns{origin_pattern("HTTPS://*.a.example/"), origin_pattern("http://[::1]"),
                             origin_pattern("http://localhost:*"), origin_pattern("app://local")};
  for (const char* origin : {"https://x.a.example", "https://x.a.example:443", "http://[::1]",
                             "http://localhost:3000", "http://localhost", "app://local"}) {
    EXPECT_TRUE(matches_origin(patterns, origin)) << origin;
  }
  for (const char* origin : {"https://a.example", "https://x.a.example:444", "null",
                             "https://x.a.example.org", "http://localhost.example",
                             "http://localhost:1@b.example", "https://b.example#.a.example"}) {
    EXPECT_FALSE(matches_origin(patterns, origin)) << origin;
  }
  EXPECT_EQ(exact_origins(patterns), (std::vector{"http://[::1]"s, "app://local"s}));
}

TEST(AddressRanges, KeepToTheirFamily) {
  EXPECT_TRUE(AddressRange::parse("10.1.2.3/255.255.0.0").contains("::ffff:10.1.9.9"));
  EXPECT_FALSE(AddressRange::parse("10.0.0.0/9").contains("10.128.0.0"));
  EXPECT_FALSE(AddressRange::parse("0.0.0.0/0").contains("::1"));
  EXPECT_FALSE(AddressRange::parse("::/0").contains("10.0.0.1"));
  EXPECT_TRUE(AddressRange::parse("2001:db8::/32").contains("2001:db8:1::1"));
  EXPECT_TRUE(AddressRange::parse("unix").contains(""));
  EXPECT_THROW(AddressRange::parse("10.0.0.0/255.0.255.0"), std::invalid_argument);
}

TEST(SeenSignatures, ForgetOnlyWhatIsStaleOrTimeless) {
  crossbar::SeenSignatures seen;
  const flow::WallTime start{};
  const auto status_of = [&](const char* name, flow::WallTime expiry, flow::WallTime now) {
    try {
      seen.remember(name, expiry, now, 2);
      return 200;
    } catch (const HttpError& error) {
      return error.status();
    }
  };
  EXPECT_EQ(status_of("timeless", flow::WallTime::max(), start), 200);
  EXPECT_EQ(status_of("a", start + 1s, start), 200);
  EXPECT_EQ(status_of("b", start + 9s, start), 200);
  EXPECT_EQ(status_of("c", start + 9s, start), 503);
  EXPECT_EQ(status_of("a", start + 1s, start + 1s), 401);
  EXPECT_EQ(status_of("c", start + 9s, start + 2s), 200);
}

}  // namespace
}  // namespace weir::broker
