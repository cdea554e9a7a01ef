// The two formats of a config file, to and from a tree.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "broker/config/node.hpp"
#include "broker/config/report.hpp"

namespace weir::broker {

// These take UTF-8. They return nothing once they have reported a mistake.
std::optional<Node> parse_toml(std::string_view text, Report& report);
std::optional<Node> parse_json(std::string_view text, Report& report);

// The tree must hold no null. Keys keep their order, as far as TOML lets them.
std::string to_toml(const Node& root);

}  // namespace weir::broker
