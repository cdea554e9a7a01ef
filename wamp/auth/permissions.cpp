#include "wamp/auth/permissions.hpp"

#include "flow/digits.hpp"

namespace weir::wamp {
namespace {

constexpr std::string_view history_procedure = "wamp.subscription.get_events";

bool is_crossbar_history(const RoleSettings& role, Action action) {
  return action == Action::replay && role.rule_choice == RuleChoice::crossbar;
}

std::vector<Rule> rules_where(const RoleSettings& settings, bool are_personal) {
  std::vector<Rule> rules;
  for (const Rule& rule : settings.rules) {
    const bool is_personal = settings.rule_choice != RuleChoice::crossbar &&
                             rule.pattern.find(authid_placeholder) != std::string::npos;
    if (is_personal == are_personal) rules.push_back(rule);
  }
  return rules;
}

void fill_in(std::string& pattern, const std::string& component) {
  for (std::size_t at = 0; (at = pattern.find(authid_placeholder, at)) != std::string::npos;
       at += component.size()) {
    pattern.replace(at, authid_placeholder.size(), component);
  }
}

}  // namespace

Role::Role(RoleSettings settings)
    : settings_(std::move(settings)),
      shared_rules_(rules_where(settings_, false), settings_.rule_choice),
      personal_rules_(rules_where(settings_, true)) {}

Permissions::Permissions(std::shared_ptr<const Role> role, std::string_view authid,
                         std::vector<Rule> granted)
    : role_(std::move(role)), granted_(std::move(granted)) {
  std::vector<Rule> rules = role_->personal_rules_;
  rules.insert(rules.end(), granted_.begin(), granted_.end());
  if (rules.empty()) return;
  const std::string component = component_for(authid);
  for (Rule& rule : rules) fill_in(rule.pattern, component);
  personal_rules_ = std::make_unique<const RuleSet>(rules, RuleChoice::most_specific);
}

std::optional<Verdict> Permissions::decide(Action action, std::string_view name) const {
  const RoleSettings& settings = role();
  if (settings.is_trusted) return Verdict{.is_allowed = true, .discloses = true};
  if (is_grant(action)) return Verdict{.is_allowed = settings.grants.has(action)};
  if (is_crossbar_history(settings, action)) return decide(Action::call, history_procedure);
  Verdict verdict;
  if (personal_rules_) verdict = personal_rules_->decide(action, name);
  if (settings.authorizer.empty()) {
    verdict.merge(role_->shared_rules_.decide(action, name));
    return verdict;
  }
  if (verdict.rank != 0) return verdict;
  // An authorizer written for Crossbar may say yes to whatever it does not know.
  if (settings.rule_choice == RuleChoice::crossbar &&
      (action > Action::register_ || name.starts_with("weir."))) {
    return Verdict();
  }
  return std::nullopt;
}

Need Permissions::translate(Need need) const {
  if (!is_crossbar_history(role(), need.action)) return need;
  return {Action::call, std::string(history_procedure)};
}

std::string component_for(std::string_view authid) {
  // An empty component would be a wildcard.
  if (authid.empty()) return "%";
  std::string component;
  for (const char letter : authid) {
    const auto byte = static_cast<unsigned char>(letter);
    if (byte > ' ' && letter != '%' && letter != '.' && letter != '#') {
      component += letter;
    } else {
      flow::append_percent_encoded(component, byte);
    }
  }
  return component;
}

}  // namespace weir::wamp
