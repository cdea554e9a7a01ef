// This node's settings, put as the script wants them. Lua knows no globs, and its numbers are exact
// only up to 2^53.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "broker/store/settings.hpp"
#include "channels/settings.hpp"
#include "flow/clock.hpp"
#include "wamp/codec/value.hpp"
#include "wamp/limits.hpp"

namespace weir::broker::cluster_queues {

inline constexpr std::uint64_t most_exact = std::uint64_t{1} << 53U;

// Each is null for what is left out.
wamp::Value exact(std::optional<std::uint64_t> number);
wamp::Value in_milliseconds(std::optional<flow::Duration> span);

class Terms {
 public:
  Terms(channels::Settings settings, std::vector<Keeping> keepings);

  const channels::Settings& settings() const { return settings_; }
  void configure(channels::Settings settings);

  wamp::Dict limits(const wamp::Limits& of_router) const;
  // A channel's name, with its inbox and what its policy and its durable prefix say.
  wamp::Dict target(std::string_view channel) const;
  wamp::Dict dead_letter_target(std::string_view channel) const;
  // Null for the default of each channel that the message enters.
  wamp::Value lifetime(std::string_view name, std::optional<flow::Duration> asked) const;

 private:
  channels::Settings settings_;
  std::vector<Keeping> keepings_;
};

}  // namespace weir::broker::cluster_queues
