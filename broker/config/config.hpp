// Everything that a broker is told before it starts, as plain data.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

#include "broker/asgi/limits.hpp"
#include "channels/settings.hpp"
#include "net/address.hpp"
#include "net/http.hpp"
#include "net/limits.hpp"
#include "net/tls.hpp"
#include "wamp/limits.hpp"

namespace weir::broker {

// A mistake in what the broker was told. The text is one line for the user.
class ConfigError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// What the HTTP routes may cost.
struct RouteLimits {
  // Request bodies that are being collected, over all connections.
  std::size_t total_body_bytes = 1 << 30;
  std::size_t topics_per_stream = 1000;
  // An idle event stream gets a comment this often. Zero turns that off.
  std::chrono::milliseconds comment_interval{15'000};
};

struct Limits {
  net::Limits net;
  wamp::Limits wamp;
  RouteLimits routes;
  channels::Limits channels;
  AsgiLimits asgi;
  // For open requests to finish after SIGINT or SIGTERM.
  std::chrono::milliseconds shutdown_timeout{5000};
};

enum class RouteKind : std::uint8_t {
  wamp,
  publish,
  call,
  events,
  presence,
  socket,
  channels,
  groups,
  health,
  home,
  javascript,
  files,
  asgi
};

struct RouteConfig {
  RouteKind kind = RouteKind::home;
  // Begins with a slash.
  std::string path;
  // For `files`.
  std::string directory;
  // A key of wamp::Settings::logins. Empty for the realm's own.
  std::string logins;
  // If not empty, every request has this role, whatever its credentials.
  std::string role;
};

// The place among other responses of everything at or under a path.
struct PriorityRule {
  std::string path;
  net::Priority priority;
};

// Something that the page at exactly this path will need.
struct PreloadRule {
  std::string path;
  std::string target;
  // The `as` of the Link header, such as "style".
  std::string destination;
};

struct ListenerConfig {
  net::Address address;
  // None for clear text. The first is for clients that name no other.
  std::vector<net::Certificate> certificates;
  // As RouteConfig::logins.
  std::string raw_socket_logins;
  // Tried in order.
  std::vector<RouteConfig> routes;
  std::vector<PriorityRule> priorities;
  std::vector<PreloadRule> preloads;
};

struct RealmConfig {
  std::string name;
};

// Whom the broker answers, beyond this machine and the pages that it serves.
struct AccessConfig {
  // Any address and Host name, and the pages of that host.
  bool is_open = false;
  bool allows_file_pages = false;
};

struct Config {
  std::vector<ListenerConfig> listeners;
  // The first is for requests that name none.
  std::vector<RealmConfig> realms;
  AccessConfig access;
  Limits limits;
  unsigned threads = 1;
};

}  // namespace weir::broker
