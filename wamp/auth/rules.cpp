#include "wamp/auth/rules.hpp"

#include <algorithm>
#include <array>

namespace weir::wamp {
namespace {

constexpr std::array<std::string_view, 14> action_names{
    "publish",         "subscribe",  "call",       "register", "replay", "presence", "channel.send",
    "channel.receive", "group.send", "group.join", "worker",   "flush",  "kill",     "monitor"};

// An exact rule outranks every pattern; among patterns, more text is more specific.
std::size_t rank_of(const Rule& rule) {
  return rule.match == Match::exact ? std::size_t{1} << 32 : rule.pattern.size() + 1;
}

// Under `weir.`, only a rule that says so allows anything.
bool reaches(const Rule& rule, Action action, std::string_view name) {
  return !is_on_uri(action) || !name.starts_with("weir.") || rule.pattern.starts_with("weir.");
}

Verdict verdict_of(const Rule& rule, Action action) {
  return {.is_allowed = rule.allow.has(action) && !rule.deny.has(action),
          .discloses = action == Action::call ? rule.discloses_caller : rule.discloses_publisher,
          .rank = rank_of(rule)};
}

std::vector<void*>& scratch() {
  thread_local std::vector<void*> found;
  found.clear();
  return found;
}

}  // namespace

std::string_view name_of(Action action) { return action_names[static_cast<std::size_t>(action)]; }

std::optional<Action> action_named(std::string_view name) {
  const auto* found = std::ranges::find(action_names, name);
  if (found == action_names.end()) return std::nullopt;
  return static_cast<Action>(found - action_names.begin());
}

void Verdict::merge(const Verdict& other) {
  if (other.rank > rank) {
    *this = other;
  } else if (other.rank == rank) {
    is_allowed = is_allowed && other.is_allowed;
    discloses = discloses || other.discloses;
  }
}

RuleSet::RuleSet(const std::vector<Rule>& rules, RuleChoice choice) : choice_(choice) {
  for (const Rule& rule : rules) {
    // Crossbar tells a wildcard rule by its text alone.
    const bool is_wildcard = choice == RuleChoice::crossbar
                                 ? rule.pattern.find("..") != std::string::npos
                                 : rule.match == Match::wildcard;
    PatternTree& tree = is_wildcard ? wildcards_ : literals_;
    auto* group = static_cast<Group*>(tree.find(rule.pattern));
    if (group == nullptr) tree.insert(rule.pattern, group = &groups_.emplace_back());
    group->push_back(rule);
  }
}

Verdict RuleSet::decide(Action action, std::string_view name) const {
  if (choice_ == RuleChoice::crossbar) return decide_as_crossbar(action, name);
  return decide_most_specific(action, name);
}

Verdict RuleSet::decide_most_specific(Action action, std::string_view name) const {
  std::vector<void*>& found = scratch();
  literals_.collect(name, found);
  if (!wildcards_.empty()) wildcards_.collect(name, found);
  Verdict verdict;
  for (const void* group : found) {
    for (const Rule& rule : *static_cast<const Group*>(group)) {
      if (rule.match == Match::exact && rule.pattern.size() != name.size()) continue;
      if (rule.deny.has(action) || (rule.allow.has(action) && reaches(rule, action, name))) {
        verdict.merge(verdict_of(rule, action));
      }
    }
  }
  return verdict;
}

Verdict RuleSet::decide_as_crossbar(Action action, std::string_view name) const {
  // Of rules with the same text, the last replaces the others.
  const auto best_in = [&](const PatternTree& tree) -> const Rule* {
    std::vector<void*>& found = scratch();
    tree.collect(name, found);
    return found.empty() ? nullptr : &static_cast<const Group*>(found.front())->back();
  };
  const Rule* rule = best_in(literals_);
  if (rule != nullptr && rule->match != Match::prefix && rule->pattern != name) rule = nullptr;
  if (rule == nullptr || rule->match != Match::exact) {
    if (const Rule* wildcard = best_in(wildcards_)) rule = wildcard;
  }
  if (rule == nullptr || !reaches(*rule, action, name)) return {};
  return verdict_of(*rule, action);
}

}  // namespace weir::wamp
