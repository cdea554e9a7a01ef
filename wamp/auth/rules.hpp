// What a role may do, as plain data, and the choice of the rule that decides.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/pattern_tree.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {

enum class Action : std::uint8_t {
  // On a URI.
  publish,
  subscribe,
  call,
  register_,
  replay,
  presence,
  // On a channel, and on a group.
  channel_send,
  channel_receive,
  group_send,
  group_join,
  // Grants, which have no name.
  worker,
  flush,
  kill,
  monitor,
};

// As an authorizer is told it: "publish", "channel.send", "worker".
std::string_view name_of(Action action);
std::optional<Action> action_named(std::string_view name);
inline bool is_grant(Action action) { return action >= Action::worker; }
inline bool is_on_uri(Action action) { return action <= Action::presence; }

class Actions {
 public:
  Actions() = default;
  Actions(std::initializer_list<Action> actions) {
    for (const Action action : actions) add(action);
  }
  void add(Action action) { bits_ |= 1U << static_cast<unsigned>(action); }
  bool has(Action action) const { return (bits_ >> static_cast<unsigned>(action) & 1U) != 0; }
  bool empty() const { return bits_ == 0; }

 private:
  unsigned bits_ = 0;
};

inline constexpr std::string_view authid_placeholder = "{authid}";

struct Rule {
  // A URI, channel or group, as its actions say. It may hold `authid_placeholder`.
  std::string pattern;
  Match match = Match::exact;
  Actions allow;
  Actions deny;
  bool discloses_caller = false;
  bool discloses_publisher = false;
};

enum class RuleChoice : std::uint8_t {
  // For each action, the most specific of the rules that allow or deny it.
  most_specific,
  // One rule for all actions, as Crossbar picks it.
  crossbar,
};

struct Verdict {
  bool is_allowed = false;
  bool discloses = false;
  // How specific the deciding rule was; zero if there was none.
  std::size_t rank = 0;

  // The more specific one counts, and of equals a denial.
  void merge(const Verdict& other);
};

// Rules indexed by pattern. Any thread may ask it.
class RuleSet {
 public:
  RuleSet(const std::vector<Rule>& rules, RuleChoice choice);
  RuleSet(const RuleSet&) = delete;
  RuleSet& operator=(const RuleSet&) = delete;

  Verdict decide(Action action, std::string_view name) const;

 private:
  using Group = std::vector<Rule>;

  Verdict decide_most_specific(Action action, std::string_view name) const;
  Verdict decide_as_crossbar(Action action, std::string_view name) const;

  RuleChoice choice_;
  // The rules that share a pattern's text; the trees point here.
  std::deque<Group> groups_;
  PatternTree literals_{Match::prefix};
  PatternTree wildcards_{Match::wildcard};
};

}  // namespace weir::wamp
