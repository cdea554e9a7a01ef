#include "wamp/pubsub/presence.hpp"

#include "wamp/meta/arguments.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"

namespace weir::wamp {
namespace {

constexpr std::string_view stem = "weir.presence.";
constexpr std::string_view list_procedure = "weir.presence.list";
constexpr Id listed_by_default = 1000;
constexpr Id listed_at_most = 100'000;

Dict describe_member(const Session& session) {
  const Identity& identity = *session.identity;
  return {
      {"session", identity.session}, {"authid", identity.authid}, {"authrole", identity.authrole}};
}

class Presence final : public Service {
 public:
  explicit Presence(Realm& realm) : realm_(realm) {}

  bool find_needs(const Session& /*caller*/, const Message& call,
                  std::vector<Need>& needs) const override {
    if (call.uri != list_procedure) return false;
    needs.push_back({Action::presence, Arguments(call.payload).text(0, "topic")});
    return true;
  }

  bool on_call(Session& caller, Message& call) override {
    if (call.uri != list_procedure) return false;
    const Arguments arguments(call.payload);
    const std::string& topic = arguments.text(0, "topic");
    const Id limit = arguments.optional_id(1, "limit").value_or(listed_by_default);
    check_uri(topic, Match::exact, realm_.router().limits().uri_bytes);
    if (limit > listed_at_most)
      throw Refusal(errors::invalid_argument, "'limit' is 100000 at most");
    List members;
    std::size_t count = 0;
    if (const auto* subscription = realm_.topics().directory().find(topic, Match::exact)) {
      count = subscription->subscribers.size();
      for (const Session* subscriber : subscription->subscribers) {
        if (members.size() == limit) break;
        members.emplace_back(describe_member(*subscriber));
      }
    }
    realm_.reply(caller, call.request,
                 Payload::of({Dict{{"count", count}, {"members", std::move(members)}}}));
    return true;
  }

 private:
  Realm& realm_;
};

}  // namespace

std::unique_ptr<Service> make_presence(Realm& realm) { return std::make_unique<Presence>(realm); }

void announce_presence(Realm& realm, const Subscription& subscription, const Session& subscriber,
                       const char* change) {
  if (subscription.match != Match::exact || presence_topic_in(subscription.uri)) return;
  const std::string topic = std::string(stem) + subscription.uri;
  if (!realm.is_heard(topic)) return;
  Dict details = describe_member(subscriber);
  details.append("event", change);
  details.append("topic", subscription.uri);
  details.append("count", subscription.subscribers.size());
  realm.publish(topic, Payload::of({std::move(details)}));
}

std::optional<std::string_view> presence_topic_in(std::string_view uri) {
  if (!uri.starts_with(stem)) return std::nullopt;
  return uri.substr(stem.size());
}

Need need_to_hear(std::string_view topic) {
  if (const auto watched = presence_topic_in(topic))
    return {Action::presence, std::string(*watched)};
  return {Action::subscribe, std::string(topic)};
}

}  // namespace weir::wamp
