// Flags and limits, from their text to the Config.
#include <gtest/gtest.h>

#include <sstream>

#include "broker/config/flags.hpp"
#include "broker/config/limit_table.hpp"
#include "broker/routes/path_rules.hpp"

namespace weir::broker {
namespace {

using namespace std::chrono_literals;

std::string complaint_about(const ServeFlags& flags) {
  try {
    config_from(flags);
  } catch (const ConfigError& error) {
    return error.what();
  }
  return "none";
}

TEST(Flags, NoneMeansOneRealmOnLoopback) {
  const Config config = config_from({});
  ASSERT_EQ(config.listeners.size(), 1U);
  EXPECT_EQ(config.listeners[0].address.to_string(), "127.0.0.1:8080");
  ASSERT_EQ(config.realms.size(), 1U);
  EXPECT_EQ(config.realms[0].name, "realm1");
  EXPECT_GE(config.threads, 1U);
}

TEST(Flags, OtherAddressesNeedOpen) {
  for (const char* address : {"0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1"}) {
    EXPECT_NE(complaint_about({.listen = {address}}).find("--open"), std::string::npos) << address;
    EXPECT_EQ(complaint_about({.listen = {address}, .access = {.is_open = true}}), "none");
  }
  EXPECT_EQ(complaint_about({.listen = {"localhost:1", "[::1]:1", "127.0.0.2:1", "unix:a"}}),
            "none");
}

TEST(Flags, CertificatesGoToTcpListenersInPairs) {
  const Config config = config_from({.listen = {"127.0.0.1:0", "unix:a"},
                                     .tls_certificates = {"a.crt", "b.crt"},
                                     .tls_keys = {"a.key", "b.key"}});
  ASSERT_EQ(config.listeners[0].certificates.size(), 2U);
  EXPECT_EQ(config.listeners[0].certificates[1].key_file, "b.key");
  EXPECT_TRUE(config.listeners[1].certificates.empty());
}

TEST(Flags, TheLongestPriorityRuleWinsByWholeSegments) {
  const Config config = config_from(
      {.priorities = {"/img/icons/=urgency:1", "/img=urgency:6, weight:8,incremental"}});
  const auto& rules = config.listeners[0].priorities;
  EXPECT_EQ(priority_of(rules, "/img/icons/a.png")->urgency, 1);
  EXPECT_EQ(priority_of(rules, "/img/a.png")->weight, 8);
  EXPECT_EQ(priority_of(rules, "/img")->incremental, true);
  EXPECT_EQ(priority_of(rules, "/img2"), nullptr);
}

TEST(Flags, PreloadsGetTheirDestinationFromTheExtension) {
  const Config config = config_from({.preloads = {"/=/a.CSS?v=2,/b.js,/c"}});
  const auto& rules = config.listeners[0].preloads;
  ASSERT_EQ(rules.size(), 3U);
  EXPECT_EQ(rules[0].target, "/a.CSS?v=2");
  EXPECT_EQ(rules[0].destination, "style");
  EXPECT_EQ(rules[1].destination, "script");
  EXPECT_EQ(rules[2].destination, "fetch");
}

TEST(Flags, AComplaintNamesItsFlag) {
  for (const char* value : {"", "/a", "a=urgency:1", "/a=urgency:8", "/a=weight:0", "/a=fast"}) {
    EXPECT_TRUE(complaint_about({.priorities = {value}}).starts_with("--priority")) << value;
  }
  for (const char* value : {"/", "/=a.css", "/=//host/a", "/=/a>b", "/=/a\r\nb: c"}) {
    EXPECT_TRUE(complaint_about({.preloads = {value}}).starts_with("--preload")) << value;
  }
  for (const char* value : {"0", "-1", "257", "two", "1.5", ""}) {
    EXPECT_TRUE(complaint_about({.threads = value}).starts_with("--threads")) << value;
  }
}

TEST(LimitTable, ReadsUnits) {
  Limits limits;
  set_limit(limits, "message_bytes", "2MiB");
  set_limit(limits, "output_bytes", "3 kb");
  set_limit(limits, "idle_timeout", "2m");
  set_limit(limits, "join_timeout", "250");
  set_limit(limits, "ping_interval", "0");
  EXPECT_EQ(limits.net.message_bytes, 2U << 20U);
  EXPECT_EQ(limits.net.output_bytes, 3000U);
  EXPECT_EQ(limits.net.idle_timeout, 120s);
  EXPECT_EQ(limits.wamp.join_timeout, 250ms);
  EXPECT_EQ(limits.net.ping_interval, 0ms);
}

TEST(LimitTable, RefusesWhatDoesNotFit) {
  Limits limits;
  for (const char* value :
       {"", "0", "-1", "1s", "1.5MiB", "2GiB", "17179869184GiB", "99999999999999999999"}) {
    EXPECT_THROW(set_limit(limits, "message_bytes", value), ConfigError) << value;
  }
  EXPECT_THROW(set_limit(limits, "message_size", "1"), ConfigError);
  EXPECT_EQ(list_limits(limits), list_limits({}));
}

TEST(LimitTable, EachNameHasAFieldOfItsOwnAndTakesItsDefault) {
  std::istringstream lines(list_limits({}));
  for (std::string line; lines >> line;) {
    const std::size_t mark = line.find('=');
    Limits limits;
    set_limit(limits, line.substr(0, mark), "7");
    std::istringstream changed(list_limits(limits));
    std::istringstream defaults(list_limits({}));
    int differences = 0;
    for (std::string a, b; changed >> a && defaults >> b;) differences += a == b ? 0 : 1;
    EXPECT_EQ(differences, 1) << line;
    set_limit(limits, line.substr(0, mark), line.substr(mark + 1));
    EXPECT_EQ(list_limits(limits), list_limits({}));
  }
}

}  // namespace
}  // namespace weir::broker
