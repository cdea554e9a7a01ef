// Every kind of route by the name that a config knows it by, and where the standard ones are.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "broker/config/config.hpp"

namespace weir::broker {

enum class RouteAccess : std::uint8_t {
  // It shows the same to everyone.
  open,
  // A request is a session, which logs in.
  session,
  // A request is a session in the role that the route gives it.
  bridge,
};

struct RouteType {
  std::string_view name;
  RouteKind kind;
  RouteAccess access;
  // Empty if a listener has no such route unless it asks.
  std::string_view standard_path;
};

std::span<const RouteType> route_types();
const RouteType& type_of(RouteKind kind);

// Into the order in which they are tried: the most specific first, and files before workers.
void sort_routes(std::vector<RouteConfig>& routes);

// Throws ConfigError.
PreloadRule preload_rule(std::string path, std::string_view target);

}  // namespace weir::broker
