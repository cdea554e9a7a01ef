#include "wamp/auth/authorizers.hpp"

#include "wamp/meta/session_meta.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t cached_answers = 4096;

struct Reading {
  Authorizers::Answer answer;
  bool may_cache = false;
};

Reading failed(std::string why) { return {.answer = {.failure = std::move(why)}}; }

// A boolean, or {allow, disclose, cache}. Anything else is a failure, as in Crossbar.
Reading read_answer(const Message& message) {
  if (message.type == Type::error) return failed("the authorizer failed with " + message.uri);
  List args;
  try {
    args = message.payload.args();
  } catch (const DecodeError& error) {
    return failed(error.what());
  }
  const Value result = args.size() == 1 ? args.front() : Value();
  if (const auto is_allowed = result.boolean()) return {.answer = {{.is_allowed = *is_allowed}}};
  const Dict* fields = result.dict();
  if (fields == nullptr || !(*fields)["allow"].boolean()) {
    return failed("the authorizer's answer is neither a boolean nor a map with 'allow'");
  }
  for (const auto& [key, value] : *fields) {
    const bool is_flag = key == "allow" || key == "disclose" || key == "cache";
    // Weir checks no payload schemas, so it cannot allow what must be checked against one.
    if (is_flag ? !value.boolean() : key != "validate" || !value.is_null()) {
      return failed("the authorizer's answer has a bad or unknown " + quoted(key));
    }
  }
  const auto flag = [&](const char* key) { return (*fields)[key].boolean().value_or(false); };
  return {.answer = {{.is_allowed = flag("allow"), .discloses = flag("disclose")}},
          .may_cache = flag("cache")};
}

}  // namespace

Authorizers::Authorizers(Realm& realm)
    : realm_(realm),
      caller_(realm, {.session = realm.router().random().id(),
                      .authid = "weir",
                      .authrole = "trusted",
                      .authmethod = "internal"}) {}

std::optional<Verdict> Authorizers::cached(const Session& session, const Need& need) const {
  const auto cache = caches_.find(session.id());
  if (cache == caches_.end()) return std::nullopt;
  const auto found = cache->second.find(std::pair(need.action, need.name));
  if (found == cache->second.end()) return std::nullopt;
  return found->second;
}

void Authorizers::ask(Session& asker, const Session& subject, const Need& need, const Dict& options,
                      bool is_standing, Listener listener) {
  const Permissions& permissions = *subject.identity->permissions;
  const Need question = permissions.translate(need);
  Dict details = describe(subject);
  details.append("authextra", subject.identity->authextra);
  const auto on_answer = [this, &asker, identity = subject.identity, need, is_standing,
                          listener = std::move(listener)](const Message& message) {
    open_[&asker].erase(message.request);
    const Reading reading = read_answer(message);
    if (!reading.answer.failure.empty()) realm_.router().options().warn(reading.answer.failure);
    // A name from a call's arguments has not been checked yet, and may be of any size.
    const bool is_small = need.name.size() <= realm_.router().limits().uri_bytes;
    // An answer about permissions that have been renewed since is not kept.
    const auto still = realm_.sessions().find(identity->session);
    if ((reading.may_cache || is_standing) && is_small && reading.answer.failure.empty() &&
        still != realm_.sessions().end() && still->second->identity == identity) {
      Cache& cache = caches_[identity->session];
      if (cache.size() >= cached_answers) cache.clear();
      cache[std::pair(need.action, need.name)] = reading.answer.verdict;
    }
    listener(reading.answer);
  };
  open_[&asker].insert(caller_.call(
      permissions.role().authorizer,
      Payload::of({std::move(details), question.name, name_of(question.action), options}),
      {{"timeout", realm_.router().limits().authorizer_timeout.count()}}, on_answer));
}

void Authorizers::clear_cache(const Session& session) { caches_.erase(session.id()); }

void Authorizers::forget(Session& session) {
  clear_cache(session);
  if (const auto entry = open_.extract(&session)) {
    for (const Id request : entry.mapped()) caller_.cancel(request);
  }
}

}  // namespace weir::wamp
