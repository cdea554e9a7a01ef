// A role, and what one session of it may do.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/auth/clearance.hpp"
#include "wamp/auth/rules.hpp"

namespace weir::wamp {

struct RoleSettings {
  std::string name;
  std::vector<Rule> rules;
  RuleChoice rule_choice = RuleChoice::most_specific;
  // Those of Action::worker, flush, kill and monitor that it has.
  Actions grants;
  // A procedure that decides in place of the rules.
  std::string authorizer;
  // May do everything, and is always disclosed.
  bool is_trusted = false;
  // For each user, or for each address among anonymous ones. Zero for no limit.
  double requests_per_second = 0;
  // Zero for one second's worth.
  double request_burst = 0;

  // Whether a request that was allowed once will be allowed again.
  bool is_steady() const { return authorizer.empty() && requests_per_second <= 0; }
};

class Role {
 public:
  explicit Role(RoleSettings settings);

  const RoleSettings& settings() const { return settings_; }

 private:
  friend class Permissions;

  RoleSettings settings_;
  RuleSet shared_rules_;
  // Those with a placeholder, which each session fills in.
  std::vector<Rule> personal_rules_;
};

// Never changes, so any thread may ask it.
class Permissions {
 public:
  // `granted` comes from a token, and competes with the role's rules as more of the same.
  Permissions(std::shared_ptr<const Role> role, std::string_view authid, std::vector<Rule> granted);

  const RoleSettings& role() const { return role_->settings(); }
  const std::vector<Rule>& granted() const { return granted_; }
  // Empty if only the role's authorizer can tell.
  std::optional<Verdict> decide(Action action, std::string_view name) const;
  // The need in the role's own terms. In Crossbar, history is the right to call what reads it.
  Need translate(Need need) const;

 private:
  std::shared_ptr<const Role> role_;
  std::vector<Rule> granted_;
  std::unique_ptr<const RuleSet> personal_rules_;
};

// What stands for the placeholder: one URI component, with '%', '.', '#' and whitespace as %XX.
std::string component_for(std::string_view authid);

}  // namespace weir::wamp
