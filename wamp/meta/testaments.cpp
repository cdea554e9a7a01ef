#include "wamp/meta/testaments.hpp"

#include <algorithm>

#include "wamp/cluster/cluster.hpp"
#include "wamp/meta/arguments.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {
namespace {

bool names_detached(const Arguments& arguments, std::size_t position) {
  const std::string* scope = arguments.optional_text(position, "scope");
  if (scope == nullptr || *scope == "destroyed") return false;
  if (*scope == "detached") return true;
  throw Refusal(errors::invalid_argument, "'scope' must be destroyed or detached");
}

}  // namespace

std::span<const Testament> Testaments::of(Session& session) const {
  const auto own = by_session_.find(&session);
  return own == by_session_.end() ? std::span<const Testament>() : own->second;
}

void Testaments::replace(Session& session, std::vector<Testament> testaments) {
  by_session_[&session] = std::move(testaments);
}

bool Testaments::find_needs(const Session& caller, const Message& call,
                            std::vector<Need>& needs) const {
  if (call.uri != "wamp.session.add_testament" && call.uri != "wamp.session.flush_testaments")
    return false;
  if (caller.identity->permissions->role().rule_choice == RuleChoice::crossbar) {
    needs.push_back({Action::call, call.uri});
  }
  if (call.uri.ends_with("add_testament"))
    needs.push_back({Action::publish, Arguments(call.payload).text(0, "topic")});
  return true;
}

void Testaments::on_review(Session& session) {
  const auto own = by_session_.find(&session);
  if (own == by_session_.end()) return;
  std::erase_if(own->second, [&](const Testament& one) {
    const auto verdict =
        session.identity->permissions->decide(Action::publish, one.publication.event.topic);
    return verdict && !verdict->is_allowed;
  });
  on_changed(session);
}

bool Testaments::on_call(Session& caller, Message& call) {
  if (call.uri == "wamp.session.add_testament") {
    add(caller, call.payload);
    realm_.reply(caller, call.request);
    return true;
  }
  if (call.uri != "wamp.session.flush_testaments") return false;
  const bool is_detached = names_detached(Arguments(call.payload), 0);
  const std::size_t count = std::erase_if(
      by_session_[&caller], [&](const Testament& one) { return one.is_detached == is_detached; });
  on_changed(caller);
  realm_.reply(caller, call.request, Payload::of({count}));
  return true;
}

void Testaments::on_leave(Session& session) {
  auto entry = by_session_.extract(&session);
  if (!entry) return;
  for (const bool is_detached : {true, false}) {
    for (Testament& testament : entry.mapped()) {
      if (testament.is_detached != is_detached) continue;
      testament.publication.origin =
          std::to_string(session.id()) + '.' + std::to_string(&testament - entry.mapped().data());
      realm_.topics().publish(std::move(testament.publication));
    }
  }
}

void Testaments::add(Session& caller, const Payload& payload) {
  const Limits& limits = realm_.router().limits();
  const Arguments arguments(payload);
  const Dict* options = arguments.optional_dict(3, "publish_options");
  Message message{.type = Type::publish,
                  .uri = arguments.text(0, "topic"),
                  .details = options != nullptr ? *options : Dict(),
                  .payload = arguments.nested_payload(1)};
  const Permissions* permissions = caller.identity->permissions.get();
  const bool is_disclosed =
      permissions != nullptr &&
      permissions->decide(Action::publish, message.uri).value_or(Verdict()).discloses;
  Testament testament{Publication::read(caller, message, {.discloses = is_disclosed}),
                      names_detached(arguments, 4)};
  testament.publication.is_acknowledged = false;

  std::vector<Testament>& own = by_session_[&caller];
  std::size_t bytes = testament.publication.event.size_bytes();
  for (const Testament& one : own) bytes += one.publication.event.size_bytes();
  if (own.size() >= limits.testaments_per_session || bytes > limits.testament_bytes_per_session) {
    throw Refusal(errors::limit_exceeded,
                  "a session may leave " + std::to_string(limits.testaments_per_session) +
                      " testaments and " + std::to_string(limits.testament_bytes_per_session) +
                      " bytes at most");
  }
  own.push_back(std::move(testament));
  on_changed(caller);
}

void Testaments::on_changed(Session& session) {
  if (Cluster* cluster = realm_.cluster()) cluster->on_testaments(session);
}

}  // namespace weir::wamp
