#include "broker/config/commands.hpp"

#include <cstdio>

#include "broker/config/init.hpp"
#include "broker/config/load.hpp"
#include "broker/log/log.hpp"
#include "wamp/settings.hpp"

namespace weir::broker {
namespace {

void write_out(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    throw std::runtime_error("cannot write to standard output");
  }
}

}  // namespace

void run_init(const std::string& file) {
  if (file == "-") return write_out(starter_config());
  write_starter_config(file);
  write_out(on_one_line("Wrote " + file + ". Start with: weir serve --config " + file) + '\n');
}

void run_check(const std::string& file) {
  load_config(file);
  write_out(on_one_line(file) + " can be served.\n");
}

void run_convert(const std::string& file) { write_out(convert_config(file)); }

wamp::TokenLogin token_login_in(const std::string& file, const std::string& realm) {
  const Config config = load_config(file);
  const auto& realms = config.settings->realms;
  if (!realm.empty() && !realms.contains(realm)) {
    throw ConfigError(file + " has no realm " + in_quotes(realm));
  }
  for (const RealmConfig& each : config.realms) {
    const auto found = realms.find(each.name);
    if (found == realms.end() || (!realm.empty() && each.name != realm)) continue;
    const auto& logins = found->second.logins;
    if (logins && logins->token) return *logins->token;
  }
  for (const auto& [name, logins] : config.settings->logins) {
    if (logins->token) return *logins->token;
  }
  throw ConfigError(file + " has no `login.token` to sign by");
}

}  // namespace weir::broker
