#include "wamp/history/history_meta.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "wamp/meta/arguments.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/realm.hpp"
#include "wamp/timestamp.hpp"

namespace weir::wamp {
namespace {

constexpr std::string_view cursor_procedure = "weir.history.cursor";
constexpr std::string_view events_procedure = "wamp.subscription.get_events";
constexpr std::size_t events_by_default = 1000;
constexpr std::size_t crossbar_events_by_default = 10;
constexpr std::size_t answer_bytes = 4 << 20;
constexpr std::size_t searches_per_session = 16;
// A search may pass over all of the history, and lets other work in after this many pages.
constexpr std::size_t pages_per_turn = 16;
constexpr std::chrono::milliseconds search_pause(1);

struct Search {
  Session* caller;
  Id request;
  Id subscription;
  Query query;
  std::string topic;
  // Both count as inside.
  flow::WallTime from = flow::WallTime::min();
  flow::WallTime until = flow::WallTime::max();
  std::size_t limit = 0;
  bool has_crossbar_form = false;
  List found;
  std::size_t found_bytes = 0;
  std::size_t pages = 0;
  std::unique_ptr<flow::Timer> pause;

  bool wants(std::string_view name) const {
    const Selector& selector = query.selectors.front();
    return matches(selector.pattern, selector.match, name) && (topic.empty() || name == topic);
  }
};

void read_times(const Arguments& arguments, Search& search) {
  const auto time = [&](const char* name) -> std::optional<flow::WallTime> {
    const std::string* text = arguments.optional_text(Arguments::by_name, name);
    if (text == nullptr) return std::nullopt;
    if (const auto parsed = parse_timestamp(*text)) return parsed;
    throw Refusal(errors::invalid_argument, quoted(name) + " must be an RFC 3339 time");
  };
  constexpr std::chrono::nanoseconds instant(1);
  if (const auto from = time("from_time")) search.from = *from;
  if (const auto after = time("after_time")) search.from = std::max(search.from, *after + instant);
  if (const auto until = time("until_time")) search.until = *until;
  if (const auto end = time("before_time")) search.until = std::min(search.until, *end - instant);
}

Span read_span(const Arguments& arguments, const History& history) {
  const auto place = [&](const char* name) -> std::optional<std::uint64_t> {
    const auto id = arguments.optional_id(Arguments::by_name, name);
    if (!id) return std::nullopt;
    if (const auto sequence = history.sequence_of(*id)) return sequence;
    throw Refusal(errors::invalid_argument, quoted(name) + " is no publication of this realm");
  };
  const auto before = [](std::uint64_t sequence) { return sequence == 0 ? 0 : sequence - 1; };
  Span span{0, history.head()};
  if (const auto from = place("from_publication")) span.after = before(*from);
  if (const auto after = place("after_publication")) span.after = std::max(span.after, *after);
  if (const auto until = place("until_publication")) span.upto = *until;
  if (const auto end = place("before_publication")) span.upto = std::min(span.upto, before(*end));
  return span;
}

bool may_read(const Identity& reader, const Event& event, const Selector& selector) {
  const Recipients* lists = event.recipients.get();
  if (lists != nullptr && (lists->names_sessions() || !lists->admits_user(reader))) return false;
  if (!reader.permissions || selector.match == Match::exact) return true;
  return std::ranges::all_of(std::array{Action::subscribe, Action::replay}, [&](Action action) {
    // The gate has asked an authorizer about the one topic that such a search must name.
    return reader.permissions->decide(action, event.topic).value_or(Verdict{true}).is_allowed;
  });
}

Dict describe_event(const Event& event, const Search& search, const Realm& realm) {
  Dict entry{{"timestamp", timestamp_of(event.time)}, {"publication", event.publication}};
  if (search.has_crossbar_form) {
    entry.append("time_ns", std::chrono::nanoseconds(event.time.time_since_epoch()).count());
    entry.append("realm", realm.name());
    entry.append("session_id", event.details["publisher"]);
    entry.append("authid", event.details["publisher_authid"]);
    entry.append("authrole", event.details["publisher_authrole"]);
    entry.append("topic", event.topic);
  } else {
    Dict details = event.details;
    if (search.query.selectors.front().match != Match::exact) details.append("topic", event.topic);
    entry.append("subscription", search.subscription);
    entry.append("details", std::move(details));
  }
  entry.append("args", event.payload.args());
  entry.append("kwargs", event.payload.kwargs());
  return entry;
}

class HistoryMeta final : public Service {
 public:
  explicit HistoryMeta(Realm& realm) : realm_(realm) {}

  bool find_needs(const Session& caller, const Message& call,
                  std::vector<Need>& needs) const override {
    if (call.uri != events_procedure) return call.uri == cursor_procedure;
    const RoleSettings& role = caller.identity->permissions->role();
    const Arguments arguments(call.payload);
    const Subscription& subscription = subscription_in(arguments);
    const std::string* topic = arguments.optional_text(Arguments::by_name, "topic");
    if (subscription.match == Match::exact || role.authorizer.empty()) {
      topic = &subscription.uri;
    } else if (topic == nullptr || topic->empty()) {
      throw Refusal(errors::not_authorized,
                    "a role with an authorizer must give 'topic' for the history of a pattern");
    }
    needs.push_back({Action::subscribe, *topic});
    needs.push_back({Action::replay, *topic});
    return true;
  }

  bool on_call(Session& caller, Message& call) override {
    if (call.uri == events_procedure) {
      begin(caller, call);
      return true;
    }
    if (call.uri != cursor_procedure) return false;
    const History& history = realm_.topics().history();
    // Behind the events that wait for this caller, or the cursor would skip them.
    realm_.router().post().send(caller,
                                {.type = Type::result,
                                 .request = call.request,
                                 .payload = Payload::of({history.id_of(history.head())})},
                                Mail::Kind::message_after_events);
    return true;
  }

  bool on_cancel(Session& caller, Id request) override {
    const auto own = searches_.find(&caller);
    if (own == searches_.end() || own->second.erase(request) == 0) return false;
    realm_.refuse(caller, Type::call, request, Refusal(errors::canceled, "the call was cancelled"));
    return true;
  }

  void on_leave(Session& session) override { searches_.erase(&session); }

 private:
  const Subscription& subscription_in(const Arguments& arguments) const {
    return realm_.topics().require(arguments.id(0, "subscription"));
  }

  void begin(Session& caller, const Message& call) {
    const Arguments arguments(call.payload);
    const Subscription& subscription = subscription_in(arguments);
    if (!realm_.topics().history().keeps_all_of({subscription.uri, subscription.match})) {
      throw Refusal(errors::feature_not_supported,
                    "in a cluster, only durable topics have history");
    }
    const auto search = std::make_shared<Search>(Search{&caller, call.request, subscription.id});
    search->has_crossbar_form =
        realm_.settings().has_crossbar_history || arguments.count_by_position() > 1;
    search->limit =
        arguments.optional_id(1, "limit")
            .value_or(search->has_crossbar_form ? crossbar_events_by_default : events_by_default);
    if (const auto* topic = arguments.optional_text(Arguments::by_name, "topic")) {
      search->topic = *topic;
    }
    read_times(arguments, *search);
    search->query = {
        {{subscription.uri, subscription.match}},
        read_span(arguments, realm_.topics().history()),
        arguments.optional_flag(Arguments::by_name, "reverse").value_or(search->has_crossbar_form)};
    auto& own = searches_[&caller];
    if (own.size() >= searches_per_session) {
      throw Refusal(errors::limit_exceeded, "a session may have 16 calls of get_events open");
    }
    own[call.request] = search;
    step(search);
  }

  void go_on(const std::shared_ptr<Search>& search) {
    Router& router = realm_.router();
    const auto next = [this, &router, weak = std::weak_ptr(search)] {
      router.defer([this, &router, weak] {
        const auto alive = weak.lock();
        if (!alive) return;
        // So that the answer holds its caller back, as one that is given at once does.
        router.post().begin_sender(*alive->caller);
        step(alive);
        router.post().end_sender();
      });
    };
    if (++search->pages % pages_per_turn != 0) return next();
    search->pause = std::make_unique<flow::Timer>(router.clock(), next);
    search->pause->start(search_pause);
  }

  void step(const std::shared_ptr<Search>& search) {
    realm_.topics().history().read(
        search->query, [&](std::string_view topic) { return search->wants(topic); },
        [this, weak = std::weak_ptr(search)](const Page& page) {
          const auto alive = weak.lock();
          if (!alive) return;
          try {
            if (!take(*alive, page)) return go_on(alive);
          } catch (const Refusal& refusal) {
            realm_.refuse(*alive->caller, Type::call, alive->request, refusal);
          }
          searches_[alive->caller].erase(alive->request);
        });
  }

  // Says whether the search has been answered.
  bool take(Search& search, const Page& page) {
    if (!page.failure.empty()) throw Refusal(page.error(), page.failure);
    for (const Event& event : page.events) {
      const auto time = std::chrono::floor<std::chrono::milliseconds>(event.time);
      if (time < search.from || time > search.until || !search.wants(event.topic) ||
          !may_read(*search.caller->identity, event, search.query.selectors.front())) {
        continue;
      }
      if (search.found.size() == search.limit || search.found_bytes > answer_bytes) {
        return answer(search, true);
      }
      try {
        search.found.emplace_back(describe_event(event, search, realm_));
      } catch (const DecodeError& error) {
        throw Refusal(errors::limit_exceeded, error.what());
      }
      search.found_bytes += event.size_bytes();
    }
    Span& span = search.query.span;
    if (search.query.is_reverse) {
      span.upto = page.covered.after;
    } else {
      span.after = page.covered.upto;
    }
    return span.empty() && answer(search, false);
  }

  bool answer(Search& search, bool has_more) {
    Dict about;
    if (has_more && !search.has_crossbar_form) about.append("is_limit_reached", true);
    if (search.has_crossbar_form) search.found = List(1, Value(std::move(search.found)));
    realm_.reply(*search.caller, search.request, Payload::of(search.found, about));
    return true;
  }

  Realm& realm_;
  absl::flat_hash_map<Session*, std::map<Id, std::shared_ptr<Search>>> searches_;
};

}  // namespace

std::unique_ptr<Service> make_history_meta(Realm& realm) {
  return std::make_unique<HistoryMeta>(realm);
}

}  // namespace weir::wamp
