// The two formats of a config. An input is the file.
#include "broker/config/formats.hpp"
#include "broker/config/load.hpp"
#include "broker/config/text_file.hpp"
#include "broker/crossbar/translate.hpp"
#include "tests/fuzz/targets.hpp"
#include "wamp/router.hpp"
#include "wamp/settings.hpp"

namespace weir::fuzz {
namespace {

// The folder does not exist, so no relative path names a file.
constexpr std::string_view config_folder = "/nonexistent/weir/";

std::optional<std::string> text_of(std::string_view input) {
  try {
    return broker::normalize_text(std::string(input));
  } catch (const broker::ConfigError&) {
    return std::nullopt;
  }
}

bool can_be_served(const std::string& text, std::string_view file) {
  broker::Report report(std::string(config_folder).append(file));
  const std::optional<broker::Config> config = broker::config_in(text, report);
  require(config.has_value() == (report.mistake_count() == 0), "a refusal names a mistake");
  for (const std::string& line : report.lines()) {
    require(line.find_first_of("\r\n\x1b") == std::string::npos, "a mistake takes one line");
  }
  if (!config) return false;
  wamp::Router router({.limits = config->limits.wamp, .warn = [](std::string_view) {}});
  for (const broker::RealmConfig& realm : config->realms) router.add_realm(realm.name);
  router.configure(*config->settings);
  return true;
}

}  // namespace

void toml_config(std::string_view input) {
  if (const auto text = text_of(input)) can_be_served(*text, "weir.toml");
}

void crossbar_config(std::string_view input) {
  const auto text = text_of(input);
  if (!text || !can_be_served(*text, "config.json")) return;
  broker::Report report("config.json");
  // A file that begins with a comment was read as TOML.
  const auto tree = broker::parse_json(*text, report);
  if (!tree) return;
  require(can_be_served(broker::to_toml(broker::crossbar::translate({*tree, report})), "weir.toml"),
          "a converted config can be served");
}

}  // namespace weir::fuzz
