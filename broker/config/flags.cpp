#include "broker/config/flags.hpp"

#include <sched.h>

#include <algorithm>
#include <charconv>
#include <fstream>
#include <string_view>
#include <thread>
#include <utility>

#include "broker/config/limit_table.hpp"
#include "broker/http/target.hpp"
#include "broker/log/log.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

constexpr int max_threads = 256;

int parse_number(std::string_view what, std::string_view text, int least, int most) {
  int number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, number);
  if (error != std::errc{} || stop != end || number < least || number > most) {
    throw ConfigError(std::string(what) + " must be a number from " + std::to_string(least) +
                      " to " + std::to_string(most));
  }
  return number;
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

ListenerConfig parse_listener(std::string_view text, const AccessConfig& access) {
  ListenerConfig listener;
  try {
    listener.address = net::Address::parse(text);
  } catch (const std::invalid_argument& error) {
    throw ConfigError(error.what());
  }
  if (!listener.address.is_loopback() && !access.is_open) {
    throw ConfigError(
        "without a config anyone who connects may do everything, so Weir listens on loopback "
        "only; add --open to allow this address");
  }
  return listener;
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

std::string_view destination_of(std::string_view target) {
  constexpr std::pair<std::string_view, std::string_view> destinations[] = {
      {".css", "style"},  {".js", "script"}, {".mjs", "script"}, {".woff2", "font"},
      {".woff", "font"},  {".ttf", "font"},  {".otf", "font"},   {".png", "image"},
      {".jpg", "image"},  {".gif", "image"}, {".jpeg", "image"}, {".webp", "image"},
      {".avif", "image"}, {".svg", "image"}, {".ico", "image"},  {".bmp", "image"}};
  const std::string path = net::to_lower(split_target(target).path);
  for (const auto& [extension, destination] : destinations) {
    if (path.ends_with(extension)) return destination;
  }
  return "fetch";
}

void add_preloads(std::string_view text, std::vector<PreloadRule>& rules) {
  const auto [path, targets] = split_at('=', text);
  if (!path.starts_with('/') || net::split_list(targets).empty()) {
    throw ConfigError("expected PATH=TARGETS, such as /=/app.css,/app.js");
  }
  for (const std::string_view target : net::split_list(targets)) {
    const bool fits_header = std::all_of(target.begin(), target.end(), [](char letter) {
      return letter > ' ' && letter < '\x7F' && letter != '<' && letter != '>';
    });
    if (!target.starts_with('/') || target.starts_with("//") || !fits_header) {
      throw ConfigError("a target must be a percent-encoded path that begins with one slash");
    }
    rules.push_back(
        {percent_decode(path), std::string(target), std::string(destination_of(target))});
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

std::vector<RouteConfig> routes_from(const ServeFlags& flags) {
  std::vector<RouteConfig> routes = {
      {RouteKind::wamp, "/ws"},           {RouteKind::publish, "/publish"},
      {RouteKind::call, "/call"},         {RouteKind::events, "/events"},
      {RouteKind::socket, "/socket"},     {RouteKind::health, "/healthz"},
      {RouteKind::channels, "/channels"}, {RouteKind::groups, "/groups"},
      {RouteKind::presence, "/presence"}, {RouteKind::javascript, "/weir.js"},
  };
  if (flags.static_directory) {
    routes.push_back({RouteKind::files, "/", *flags.static_directory});
  }
  for (const std::string& value : flags.asgi_paths) {
    with_flag("--asgi", value, [&](std::string_view path) {
      if (!path.starts_with('/')) throw ConfigError("the path must begin with a slash");
      if (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
      routes.push_back({RouteKind::asgi, percent_decode(path)});
    });
  }
  if (!flags.static_directory) routes.push_back({RouteKind::home, "/"});
  return routes;
}

std::vector<ListenerConfig> listeners_from(const ServeFlags& flags) {
  std::vector<PriorityRule> priorities;
  for (const std::string& value : flags.priorities) {
    with_flag("--priority", value, [&](auto text) { priorities.push_back(parse_priority(text)); });
  }
  std::vector<PreloadRule> preloads;
  for (const std::string& value : flags.preloads) {
    with_flag("--preload", value, [&](auto text) { add_preloads(text, preloads); });
  }
  std::vector<ListenerConfig> listeners;
  for (const std::string& value : flags.listen) {
    with_flag("--listen", value,
              [&](auto text) { listeners.push_back(parse_listener(text, flags.access)); });
  }
  if (listeners.empty()) listeners.push_back({.address = {"127.0.0.1", 8080}});

  const std::vector<net::Certificate> certificates = certificates_from(flags);
  bool has_tcp = false;
  for (ListenerConfig& listener : listeners) {
    listener.routes = routes_from(flags);
    listener.priorities = priorities;
    listener.preloads = preloads;
    if (!listener.address.path.empty()) continue;
    listener.certificates = certificates;
    has_tcp = true;
  }
  if (!certificates.empty() && !has_tcp) {
    throw ConfigError("--tls-cert needs a --listen HOST:PORT; Unix sockets are in clear text");
  }
  return listeners;
}

}  // namespace

Config config_from(const ServeFlags& flags) {
  Config config{.listeners = listeners_from(flags),
                .realms = {{"realm1"}},
                .access = flags.access,
                .threads = usable_cores()};
  if (flags.threads) {
    with_flag("--threads", *flags.threads,
              [&](auto text) { config.threads = parse_number("the count", text, 1, max_threads); });
  }
  for (const std::string& value : flags.limits) {
    with_flag("--limit", value, [&](auto text) {
      const auto [name, amount] = split_at('=', text);
      set_limit(config.limits, name, amount);
    });
  }
  return config;
}

}  // namespace weir::broker
