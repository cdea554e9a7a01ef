#include "broker/config/flags.hpp"

#include <sched.h>

#include <algorithm>
#include <fstream>
#include <span>
#include <string_view>
#include <thread>
#include <utility>

#include "broker/config/limit_table.hpp"
#include "broker/config/load.hpp"
#include "broker/config/route_table.hpp"
#include "broker/http/target.hpp"
#include "broker/log/log.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

int parse_number(std::string_view what, std::string_view text, int least, int most) {
  const auto number = flow::parse_number<int>(text);
  if (!number || *number < least || *number > most) {
    throw ConfigError(std::string(what) + " must be a number from " + std::to_string(least) +
                      " to " + std::to_string(most));
  }
  return *number;
}

// Runs `apply(value)`, and puts the flag in front of its complaint.
template <class Apply>
void with_flag(std::string_view flag, std::string_view value, const Apply& apply) {
  try {
    apply(value);
  } catch (const ConfigError& error) {
    throw ConfigError(std::string(flag) + " " + in_quotes(value) + ": " + error.what());
  }
}

std::pair<std::string_view, std::string_view> split_at(char mark, std::string_view text) {
  const std::size_t place = text.find(mark);
  if (place == std::string_view::npos) return {text, {}};
  return {text.substr(0, place), text.substr(place + 1)};
}

// The cores in the affinity mask, or fewer under a container's CPU quota.
unsigned usable_cores() {
  cpu_set_t cpus;
  auto cores = static_cast<long>(std::thread::hardware_concurrency());
  if (sched_getaffinity(0, sizeof cpus, &cpus) == 0) cores = CPU_COUNT(&cpus);
  long quota = 0;
  long period = 0;
  if (std::ifstream file("/sys/fs/cgroup/cpu.max"); file >> quota >> period && period > 0) {
    cores = std::min(cores, (quota + period - 1) / period);
  }
  return static_cast<unsigned>(std::clamp<long>(cores, 1, max_threads));
}

net::Address parse_address(std::string_view text, const AccessConfig& access) {
  net::Address address;
  try {
    address = net::Address::parse(text);
  } catch (const std::invalid_argument& error) {
    throw ConfigError(error.what());
  }
  if (!address.is_loopback() && !access.is_open && !access.is_configured) {
    throw ConfigError(
        "without a config anyone who connects may do everything, so Weir listens on loopback "
        "only; add --open to allow this address");
  }
  return address;
}

PriorityRule parse_priority(std::string_view text) {
  const auto [path, settings] = split_at('=', text);
  if (!path.starts_with('/') || net::split_list(settings).empty()) {
    throw ConfigError("expected PATH=SETTINGS, such as /images=urgency:6,weight:8,incremental");
  }
  PriorityRule rule{.path = percent_decode(path)};
  for (const std::string_view setting : net::split_list(settings)) {
    const auto [name, value] = split_at(':', setting);
    if (name == "urgency") {
      rule.priority.urgency = parse_number(name, value, 0, 7);
    } else if (name == "weight") {
      rule.priority.weight = parse_number(name, value, 1, 256);
    } else if (setting == "incremental" || setting == "sequential") {
      rule.priority.incremental = setting == "incremental";
    } else {
      throw ConfigError("the settings are urgency:0..7, weight:1..256, incremental and sequential");
    }
  }
  return rule;
}

void add_preloads(std::string_view text, std::vector<PreloadRule>& rules) {
  const auto [path, targets] = split_at('=', text);
  if (!path.starts_with('/') || net::split_list(targets).empty()) {
    throw ConfigError("expected PATH=TARGETS, such as /=/app.css,/app.js");
  }
  for (const std::string_view target : net::split_list(targets)) {
    rules.push_back(preload_rule(percent_decode(path), target));
  }
}

std::vector<net::Certificate> certificates_from(const ServeFlags& flags) {
  if (flags.tls_certificates.size() != flags.tls_keys.size()) {
    throw ConfigError("--tls-cert and --tls-key come in pairs; give one of each per certificate");
  }
  std::vector<net::Certificate> certificates;
  certificates.reserve(flags.tls_keys.size());
  for (std::size_t i = 0; i < flags.tls_keys.size(); ++i) {
    certificates.push_back({flags.tls_certificates[i], flags.tls_keys[i]});
  }
  return certificates;
}

Config config_without_file() {
  ListenerConfig listener{.address = {"127.0.0.1", 8080}};
  for (const RouteType& type : route_types()) {
    if (type.standard_path.empty()) continue;
    listener.routes.push_back({type.kind, std::string(type.standard_path)});
  }
  return {.listeners = {listener}, .realms = {{"realm1"}}, .threads = 0};
}

void add_routes(const ServeFlags& flags, std::vector<RouteConfig>& routes) {
  if (flags.static_directory) {
    std::erase_if(routes, [](const RouteConfig& route) {
      return route.path == "/" && type_of(route.kind).access == RouteAccess::open;
    });
    routes.push_back({RouteKind::files, "/", *flags.static_directory});
  }
  for (const std::string& value : flags.asgi_paths) {
    with_flag("--asgi", value, [&](std::string_view path) {
      if (!path.starts_with('/')) throw ConfigError("the path must begin with a slash");
      if (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
      routes.push_back({RouteKind::asgi, percent_decode(path)});
    });
  }
  sort_routes(routes);
}

// Each address goes to the config's listener in the same place, or else to a copy of the first.
void move_listeners(const ServeFlags& flags, Config& config) {
  if (flags.listen.empty()) return;
  for (std::size_t i = flags.listen.size(); i < config.listeners.size(); ++i) {
    log_warning("not listening on " + config.listeners[i].address.to_string() +
                ": give one --listen for each listener of the config");
  }
  config.listeners.resize(flags.listen.size(), ListenerConfig(config.listeners.front()));
  for (std::size_t i = 0; i < flags.listen.size(); ++i) {
    with_flag("--listen", flags.listen[i],
              [&](auto text) { config.listeners[i].address = parse_address(text, config.access); });
  }
}

void change_listeners(const ServeFlags& flags, Config& config) {
  move_listeners(flags, config);
  const std::vector<net::Certificate> certificates = certificates_from(flags);
  bool has_tcp = false;
  for (ListenerConfig& listener : config.listeners) {
    add_routes(flags, listener.routes);
    for (const std::string& value : flags.priorities) {
      with_flag("--priority", value,
                [&](auto text) { listener.priorities.push_back(parse_priority(text)); });
    }
    for (const std::string& value : flags.preloads) {
      with_flag("--preload", value, [&](auto text) { add_preloads(text, listener.preloads); });
    }
    if (!listener.address.path.empty()) continue;
    if (!certificates.empty()) listener.certificates = certificates;
    has_tcp = true;
  }
  if (!certificates.empty() && !has_tcp) {
    throw ConfigError("--tls-cert needs a --listen HOST:PORT; Unix sockets are in clear text");
  }
}

// Unlike other flags, these are not quoted in a complaint, for the sake of the password.
void change_cluster(const ServeFlags& flags, ClusterConfig& cluster) {
  std::string flag = "--cluster";
  try {
    if (flags.cluster_url) cluster.url = redis::Url::parse(*flags.cluster_url);
    if (!flags.cluster_prefix) return;
    flag = "--cluster-prefix";
    if (!cluster.url) throw std::invalid_argument("needs --cluster, or [cluster] in the config");
    redis::check_key_prefix(*flags.cluster_prefix);
    cluster.url->prefix = *flags.cluster_prefix;
  } catch (const std::invalid_argument& error) {
    throw ConfigError(flag + ": " + error.what());
  }
}

template <class Choice>
void choose_by_flag(std::string_view flag, const std::optional<std::string>& value,
                    std::span<const std::string_view> names, Choice& choice) {
  if (!value) return;
  const auto found = std::ranges::find(names, std::string_view(*value));
  if (found == names.end()) {
    std::string text = std::string(flag) + " " + in_quotes(*value) + ": the choices are";
    for (const std::string_view name : names) text.append(" ").append(name);
    throw ConfigError(text);
  }
  choice = static_cast<Choice>(found - names.begin());
}

}  // namespace

void check_durable_prefix(std::string_view text) {
  if (text.find_first_of("*# \t\r\n") == std::string_view::npos) return;
  throw ConfigError(
      "a prefix is the plain start of a name, such as orders., without *, # or spaces");
}

Config config_from(const ServeFlags& flags) {
  Config config = flags.config_file ? load_config(*flags.config_file) : config_without_file();
  config.access.allows_file_pages = flags.access.allows_file_pages;
  config.access.is_open = flags.access.is_open && !flags.config_file;
  if (flags.access.is_open && flags.config_file) {
    log_warning("--open has no effect beside --config, which says who may do what");
  }
  change_listeners(flags, config);
  if (config.threads == 0) config.threads = usable_cores();
  if (flags.threads) {
    with_flag("--threads", *flags.threads,
              [&](auto text) { config.threads = parse_number("the count", text, 1, max_threads); });
  }
  choose_by_flag("--log-level", flags.log_level, log_level_names, config.log.level);
  choose_by_flag("--log-format", flags.log_format, log_format_names, config.log.format);
  change_cluster(flags, config.cluster);
  if (flags.data_directory) {
    if (config.cluster.url) log_warning("--data has no effect in a cluster, which stores in Redis");
    if (flags.data_directory->empty()) throw ConfigError("--data needs the name of a folder");
    config.storage.directory = *flags.data_directory;
  }
  for (const std::string& value : flags.durable_prefixes) {
    with_flag("--durable", value, check_durable_prefix);
    config.storage.prefixes.push_back({value});
  }
  for (const std::string& value : flags.limits) {
    with_flag("--limit", value, [&](auto text) {
      const auto [name, amount] = split_at('=', text);
      set_limit(config.limits, name, amount);
      if (name == "connections_per_address") config.access.limits_loopback = true;
    });
  }
  return config;
}

}  // namespace weir::broker
