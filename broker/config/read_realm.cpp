// [realms.NAME]: roles, and the policies of topics, calls and channels.
#include <algorithm>

#include "broker/config/readers.hpp"
#include "broker/log/log.hpp"

namespace weir::broker {
namespace {

using wamp::Action;
using wamp::Match;

struct Pattern {
  std::string text;
  Match match = Match::exact;
  Field field;
};

Pattern read_pattern(Table& table, bool is_crossbar) {
  Pattern pattern{.field = table.field()};
  int count = 0;
  for (const Match match : {Match::exact, Match::prefix, Match::wildcard}) {
    const Field field = table[wamp::name_of(match)];
    if (!field) continue;
    ++count;
    // In Crossbar, a rule that can match nothing still hides others.
    pattern = {is_crossbar ? field.text().value_or("") : read_uri(field, match), match, field};
    if (!is_crossbar && pattern.text.find('*') != std::string::npos) {
      field.mistake(R"('*' is not special here; write prefix = "a." or wildcard = "a..c")");
    }
  }
  if (count != 1 && table.field().is_table()) {
    table.field().mistake("needs exactly one of the keys exact, prefix and wildcard");
  }
  return pattern;
}

void check_placeholders(const Pattern& pattern) {
  const std::string_view text = pattern.text;
  for (std::size_t at = text.find('{'); at != std::string_view::npos; at = text.find('{', at + 1)) {
    if (text.substr(at).starts_with(wamp::authid_placeholder)) continue;
    return pattern.field.mistake("the only placeholder is {authid}");
  }
  const std::size_t last = text.rfind(wamp::authid_placeholder);
  if (pattern.match == Match::prefix && last != std::string_view::npos &&
      text.find('.', last) == std::string_view::npos) {
    pattern.field.mistake(
        "a prefix needs a dot after {authid}, or the user \"al\" also gets what is \"alice\"'s; "
        "write " +
        in_quotes(pattern.text + '.'));
  }
}

wamp::Actions read_actions(const Field& field, bool are_grants) {
  std::vector<std::string_view> names;
  for (auto number = 0U; number <= static_cast<unsigned>(Action::monitor); ++number) {
    const auto action = static_cast<Action>(number);
    if (wamp::is_grant(action) == are_grants) names.push_back(wamp::name_of(action));
  }
  wamp::Actions actions;
  for (const Field& item : field.items()) {
    const auto named = wamp::action_named(item.is_text() ? item.text().value_or("") : "");
    if (named && wamp::is_grant(*named) != are_grants) {
      item.mistake(are_grants ? "this action needs a name, so it belongs in `rules`"
                              : "this belongs in the role's `grants`");
    } else if (item.choice(names) && named) {
      actions.add(*named);
    }
  }
  return actions;
}

wamp::Rule read_rule(const Field& field, bool is_crossbar) {
  Table table(field);
  const Pattern pattern = read_pattern(table, is_crossbar);
  if (!is_crossbar) check_placeholders(pattern);
  wamp::Rule rule{.pattern = pattern.text,
                  .match = pattern.match,
                  .allow = read_actions(table["allow"], false),
                  .deny = read_actions(table["deny"], false)};
  if (field.is_table() && !table["allow"] && !table["deny"]) field.mistake("needs allow or deny");
  for (const Field& item : table["disclose"].items()) {
    const auto who = item.choice({"caller", "publisher"});
    rule.discloses_caller = rule.discloses_caller || who == "caller";
    rule.discloses_publisher = rule.discloses_publisher || who == "publisher";
  }
  return rule;
}

std::shared_ptr<const wamp::Role> read_role(const Field& field, bool is_crossbar) {
  Table table(field);
  wamp::RoleSettings role{.name = field.name()};
  if (role.name.empty()) field.mistake("a role needs a name");
  if (is_crossbar) role.rule_choice = wamp::RuleChoice::crossbar;
  for (const Field& rule : table["rules"].items()) {
    role.rules.push_back(read_rule(rule, is_crossbar));
  }
  role.grants = read_actions(table["grants"], true);
  role.authorizer = read_uri(table["authorizer"]);
  assign(role.is_trusted, table["trusted"].flag());
  assign(role.requests_per_second, table["rate"].number(0, 1e9));
  assign(role.request_burst, table["burst"].integer(1));
  if (!role.rules.empty() && (role.is_trusted || !role.authorizer.empty())) {
    table["rules"].mistake("would have no effect beside `trusted` or `authorizer`");
  }
  if (table["burst"] && !table["rate"]) table["burst"].mistake("needs a `rate` beside it");
  return std::make_shared<const wamp::Role>(std::move(role));
}

wamp::Retention read_retention(const Field& field) {
  if (field.is_false()) return {.bytes = 0, .events = 0};
  Table table(field);
  wamp::Retention retention;
  assign(retention.bytes, table["bytes"].size());
  assign(retention.events, table["events"].integer(0));
  assign(retention.age, table["age"].duration());
  return retention;
}

wamp::TopicPolicy read_topic(const Field& field, bool is_crossbar) {
  Table table(field);
  const Pattern pattern = read_pattern(table, is_crossbar);
  wamp::TopicPolicy policy{pattern.text, pattern.match};
  const auto slow_readers = table["slow_readers"].choice({"close", "latest", "block"});
  if (slow_readers == "latest") policy.slow_readers = wamp::SlowReaders::latest;
  if (slow_readers == "block") policy.slow_readers = wamp::SlowReaders::block;
  if (const Field history = table["history"]) policy.retention = read_retention(history);
  return policy;
}

wamp::CallQueuePolicy read_call_queue(const Field& field, bool is_crossbar) {
  Table table(field);
  const Pattern pattern = read_pattern(table, is_crossbar);
  wamp::CallQueuePolicy policy{pattern.text, pattern.match};
  assign(policy.calls, table.need("calls").integer(0));
  return policy;
}

void read_channels(const Field& field, channels::Settings& settings) {
  Table table(field);
  assign(settings.capacity, table["capacity"].integer(1));
  assign(settings.expiry, table["expiry"].duration());
  assign(settings.group_expiry, table["group_expiry"].duration());
  assign(settings.dead_letter_expiry, table["dead_letter_expiry"].duration());
  for (const Field& item : table["policies"].items()) {
    Table own(item);
    channels::Policy& policy = settings.policies.emplace_back();
    assign(policy.pattern, own.need("name").word());
    assign(policy.capacity, own["capacity"].integer(1));
    policy.capacity_bytes = own["capacity_bytes"].size();
    policy.expiry = own["expiry"].duration();
  }
}

}  // namespace

void check_exposure(const Field& field, const std::string& procedure,
                    const wamp::RealmSettings& realm, bool gives_secrets) {
  for (const auto& [name, role] : realm.roles) {
    if (name == "trusted") continue;
    const wamp::Permissions permissions(role, "", {});
    const auto is_exposed = [&](Action action) {
      const auto verdict = permissions.decide(action, procedure);
      // Only the empty prefix has this rank.
      return verdict && verdict->is_allowed && verdict->rank == 1;
    };
    const bool may_register = is_exposed(Action::register_);
    if (!may_register && !(gives_secrets && is_exposed(Action::call))) continue;
    field.warn("a rule for everything lets the role " + in_quotes(name) +
               (may_register ? " register " : " call ") + in_quotes(procedure) +
               "; add an exact rule that says whether it may");
  }
}

wamp::RealmSettings read_realm(const Field& field, RealmConfig& realm) {
  Table table(field);
  table.ignore({"login"});
  const bool is_crossbar = is_crossbar_dialect(table);
  wamp::RealmSettings settings{.is_open = false,
                               .history = read_retention(table["history"]),
                               .lets_clients_disclose = !is_crossbar,
                               .has_timeouts_in_seconds = is_crossbar,
                               .has_crossbar_history = is_crossbar};
  const std::vector<Field> roles = table["roles"].entries();
  for (const Field& role : roles) {
    settings.roles[role.name()] = read_role(role, is_crossbar);
  }
  for (const Field& role : roles) {
    const std::string& authorizer = settings.roles[role.name()]->settings().authorizer;
    if (!authorizer.empty()) check_exposure(role, authorizer, settings, false);
  }
  for (const Field& topic : table["topics"].items()) {
    settings.topics.push_back(read_topic(topic, is_crossbar));
  }
  for (const Field& queue : table["call_queues"].items()) {
    settings.call_queues.push_back(read_call_queue(queue, is_crossbar));
  }
  assign(settings.has_meta_api, table["meta_api"].flag());
  assign(settings.has_strict_uris, table["strict_uris"].flag());
  read_channels(table["channels"], realm.channels);
  return settings;
}

}  // namespace weir::broker
