#include "broker/cluster_queues/redis_queues.hpp"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "broker/cluster_queues/batcher.hpp"
#include "broker/cluster_queues/callers.hpp"
#include "broker/cluster_queues/listing.hpp"
#include "broker/cluster_queues/remote_readers.hpp"
#include "broker/cluster_queues/terms.hpp"
#include "broker/queues/read_calls.hpp"
#include "channels/name.hpp"
#include "channels/rules.hpp"
#include "flow/digits.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {
namespace cluster_queues {
namespace {

using Kind = Operation::Kind;

// Of all sessions together, while Redis is slow.
constexpr std::size_t most_waiting_bytes = 256 << 20;
// Of acknowledgements, while it is down.
constexpr std::size_t most_kept_bytes = 16 << 20;

// Text, since the MessagePack of Redis has no bytes.
wamp::Value key_in_hex(std::string_view key) {
  if (key.empty()) return {};
  return flow::to_hex(key);
}

channels::Stats stats_in(const redis::Reply& event) {
  const auto at = [&](std::size_t index) { return static_cast<std::size_t>(event[index].number); };
  return {.channels = at(1),
          .groups = at(2),
          .memberships = at(3),
          .inboxes = at(4),
          .readers = at(5),
          .messages = at(6),
          .stored_bytes = at(7),
          .accepted = at(8),
          .delivered = at(9),
          .refused = at(10),
          .missed_by_members = at(11),
          .expired = at(12),
          .lost_with_reader = at(13),
          .returned = at(14),
          .dead_letters = at(15),
          .dead_letters_dropped = at(16)};
}

channels::Error error_for(Obstacle obstacle, std::string_view channel,
                          const channels::Limits& limits) {
  using channels::Admission;
  switch (obstacle) {
    case Obstacle::channel_full: return not_admitted(channel, Admission::channel_full);
    case Obstacle::channel_bytes_full: return not_admitted(channel, Admission::channel_bytes_full);
    case Obstacle::realm_full: return not_admitted(channel, Admission::realm_full);
    case Obstacle::no_channel: return not_admitted(channel, Admission::too_many_channels);
    case Obstacle::channels: return channels::at_limit(limits.channels, "channels");
    case Obstacle::groups: return channels::at_limit(limits.groups, "groups");
    case Obstacle::memberships: return channels::at_limit(limits.memberships, "memberships");
    case Obstacle::inboxes: return channels::at_limit(limits.inboxes, "inboxes");
    case Obstacle::no_memory: return {channels::Cause::unavailable, "Redis is out of memory"};
    case Obstacle::seats: break;
  }
  return channels::too_many_seats();
}

class RedisQueues final : public Queues, private Batcher::Owner {
 public:
  RedisQueues(wamp::Realm& realm, cluster::Membership& membership, Terms terms)
      : realm_(realm),
        membership_(membership),
        terms_(std::move(terms)),
        callers_(realm),
        batcher_(membership, realm.router().clock(), *this),
        readers_(batcher_) {}

  const channels::Settings& settings() const override { return terms_.settings(); }
  void configure(channels::Settings settings) override { terms_.configure(std::move(settings)); }
  void stop() override { batcher_.stop(); }

  void send(Call call, std::string_view channel, const channels::SendOptions& options,
            const std::string& key) override {
    channels::check_channel_name(channel);
    send_as(Kind::send, {{"target", terms_.target(channel)}}, call, channel, options, key);
  }

  void group_send(Call call, std::string_view group, const channels::SendOptions& options,
                  const std::string& key) override {
    channels::check_group_name(group);
    send_as(Kind::group_send, {{"group", group}}, call, group, options, key);
  }

  void group_add(Call call, std::string_view group, std::string_view channel,
                 const channels::MemberOptions& options, bool is_by_owner) override {
    wamp::Dict words = membership_words(group, channel, is_by_owner);
    words.append("target", terms_.target(channel));
    words.append("capacity", exact(options.capacity));
    words.append("expiry", in_milliseconds(options.expiry));
    words.append("keep_alive", options.keep_alive);
    submit(call, make_operation(Kind::add, std::move(words)));
  }

  void group_discard(Call call, std::string_view group, std::string_view channel,
                     bool is_by_owner) override {
    wamp::Dict words = membership_words(group, channel, is_by_owner);
    words.append("channel", channel);
    submit(call, make_operation(Kind::discard, std::move(words)));
  }

  void flush(Call call, std::string_view prefix) override {
    require_redis();
    submit(call, make_operation(Kind::flush, {{"prefix", prefix}}));
  }

  void stats(Call call) override {
    require_redis();
    submit(call, make_operation(Kind::stats));
  }

  std::optional<channels::Stats> latest_stats() override {
    if (!batcher_.trouble() && !std::exchange(awaits_stats_, true)) {
      batcher_.add(make_operation(Kind::stats));
    }
    return latest_stats_;
  }

  void list(channels::Bookmark from, std::function<void(Listing)> done) override {
    list_channels(membership_, from, std::move(done));
  }

  std::unique_ptr<channels::Tap> read(std::span<const std::string_view> names,
                                      const channels::ReaderOptions& options,
                                      channels::Outlet& outlet) override {
    wamp::List targets;
    for (const std::string_view name : check_shared_reader(settings().limits, names, options)) {
      wamp::Dict target = terms_.target(name);
      if (options.mode == channels::Mode::lease) {
        const std::string& given = options.dead_letter;
        target.append(
            "dead_letter",
            terms_.dead_letter_target(given.empty() ? channels::default_dead_letter(name) : given));
      }
      targets.emplace_back(std::move(target));
    }
    require_redis();
    return readers_.open({{"targets", std::move(targets)}}, {}, options, outlet);
  }

  std::unique_ptr<channels::Tap> read_inbox(std::string_view inbox,
                                            const channels::ReaderOptions& options,
                                            channels::Outlet& outlet) override {
    channels::check_inbox_reader(options);
    require_redis();
    return readers_.open({}, inbox, options, outlet);
  }

  const channels::Outlet* owner_of(std::string_view channel) const override {
    return readers_.owner_of(channel);
  }

  void credit(Call call, channels::Tap& reader, std::uint64_t count) override {
    submit(call, readers_.allowing(reader, count));
  }

  void settle(Call call, channels::Tap& reader, std::vector<Settlement> settlements,
              channels::Verdict verdict, std::uint64_t credit) override {
    // Dead letters keep their order.
    if (verdict == channels::Verdict::reject) std::ranges::sort(settlements, {}, &Settlement::id);
    submit(call, readers_.settling(reader, settlements, verdict, credit));
  }

  void confirm(Call call) override { submit(call, make_operation(Kind::wait)); }

 private:
  void require_redis() const {
    if (auto refusal = batcher_.trouble()) throw std::move(*refusal);
    if (batcher_.bytes() < most_waiting_bytes) return;
    throw wamp::Refusal(wamp::errors::cluster_unavailable, "too much waits to be sent to Redis");
  }

  void submit(Call call, Operation operation) {
    callers_.enter(operation, call);
    batcher_.add(std::move(operation));
  }

  void send_as(Kind kind, wamp::Dict words, Call call, std::string_view name,
               const channels::SendOptions& options, const std::string& key) {
    channels::Body body = body_of(call.message.payload);
    check_size(settings().limits, body);
    require_redis();
    words.append("format", body.encoding);
    words.append("capacity", exact(options.capacity));
    words.append("lifetime", terms_.lifetime(name, options.expiry));
    words.append("key", key_in_hex(key));
    Operation operation = make_operation(kind, std::move(words));
    operation.body = std::move(body);
    operation.name = name;
    submit(call, std::move(operation));
  }

  wamp::Dict membership_words(std::string_view group, std::string_view channel, bool is_by_owner) {
    channels::check_group_name(group);
    channels::check_channel_name(channel);
    require_redis();
    return {{"group", group}, {"owner", is_by_owner ? readers_.owner_number(channel) : 0}};
  }

  void complete_request(wamp::Dict& request) override {
    request.append("limits", terms_.limits(realm_.router().limits()));
    request.append("has_leases", readers_.has_leases());
  }

  void on_answer(Operation& operation, const redis::Reply& event) override {
    if (static_cast<EventKind>(event[0].number) == EventKind::refused) {
      const channels::Error error =
          error_for(static_cast<Obstacle>(event[1].number), operation.name, settings().limits);
      readers_.fail(operation.reader, error);
      return callers_.fail(operation, refusal_of(error));
    }
    switch (operation.kind) {
      case Kind::group_send:
        // Not for a retry.
        if (event[3].number != 0) announce(realm_, operation.name, operation.body);
        return callers_.succeed(operation, wamp::Payload::of({event[1].number, event[2].number}));
      case Kind::settle: return callers_.succeed(operation, wamp::Payload::of({event[1].number}));
      case Kind::stats:
        awaits_stats_ = false;
        return callers_.succeed(operation, report_of(latest_stats_.emplace(stats_in(event))));
      case Kind::read:
      case Kind::read_inbox:
      case Kind::allow: readers_.on_answered(operation.reader); break;
      default: break;
    }
    callers_.succeed(operation, wamp::Payload::of({}));
  }

  // Credit and closing are this node's to promise, so they succeed without Redis.
  bool on_failure(Operation& operation, const wamp::Refusal& refusal) override {
    switch (operation.kind) {
      case Kind::close: return true;
      case Kind::allow:
        readers_.mark_stale(operation.reader);
        readers_.on_answered(operation.reader);
        [[fallthrough]];
      case Kind::wait: callers_.succeed(operation, wamp::Payload::of({})); return false;
      case Kind::settle:
        readers_.mark_stale(operation.reader);
        callers_.fail(operation, refusal);
        return batcher_.bytes() < most_kept_bytes;
      case Kind::stats: awaits_stats_ = false; [[fallthrough]];
      default:
        readers_.fail(operation.reader, {channels::Cause::unavailable, refusal.what()});
        callers_.fail(operation, refusal);
        return false;
    }
  }

  Fate on_delivery(const redis::Reply& event, const flow::Bytes& body, bool is_late) override {
    return readers_.on_delivery(event, body, is_late);
  }
  void on_notice(const redis::Reply& event) override { readers_.on_notice(event); }
  void on_new_life(Standing standing) override { readers_.on_new_life(standing); }
  void on_beat() override { readers_.on_beat(); }

  wamp::Realm& realm_;
  cluster::Membership& membership_;
  Terms terms_;
  Callers callers_;
  Batcher batcher_;
  RemoteReaders readers_;
  std::optional<channels::Stats> latest_stats_;
  bool awaits_stats_ = false;
};

}  // namespace
}  // namespace cluster_queues

std::unique_ptr<Queues> make_redis_queues(wamp::Realm& realm, cluster::Membership& membership,
                                          channels::Settings settings, const StorageConfig& durable,
                                          const StorageLimits& retention) {
  return std::make_unique<cluster_queues::RedisQueues>(
      realm, membership,
      cluster_queues::Terms(std::move(settings), keepings_of(durable, retention)));
}

}  // namespace weir::broker
