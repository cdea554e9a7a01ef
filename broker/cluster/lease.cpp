#include "broker/cluster/lease.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "broker/http/target.hpp"
#include "broker/log/log.hpp"
#include "broker/redis/resp.hpp"
#include "flow/digits.hpp"

namespace weir::broker::cluster {
namespace {

constexpr std::chrono::milliseconds least_beat_interval{20};

// A node's field holds "END BEAT": when its lease ends, and which of its beats listed it. Breaks
// are judged here, on Redis's clock, since a beat may wait in the socket of a frozen Redis.
const redis::Script& beat_script() {
  static const redis::Script script(R"lua(#!lua flags=allow-oom
local nodes, epoch_key, format_key = KEYS[1], KEYS[2], KEYS[3]
local node, beat, known_epoch = ARGV[1], ARGV[2], ARGV[3]
local answered_at, steady_since = tonumber(ARGV[4]), tonumber(ARGV[5])
local lease, most_nodes = tonumber(ARGV[6]), tonumber(ARGV[7])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local format = redis.call('GET', format_key)
if not format then
  redis.call('SET', format_key, '1')
elseif format ~= '1' then
  return redis.error_reply('FORMAT the cluster in Redis has format ' .. format ..
                           ', and this version of Weir knows only 1')
end

local epoch = redis.call('GET', epoch_key)
if not epoch then
  epoch = node .. '.' .. beat
  redis.call('SET', epoch_key, epoch)
end
if epoch ~= known_epoch or now < answered_at or now - answered_at > lease / 2 then
  steady_since = now
end
local is_settled = now - steady_since >= lease

local function list(id, listed_by)
  redis.call('HSET', nodes, id, string.format('%.0f %s', now + lease, listed_by))
end
local others, own = {}, nil
local fields = redis.call('HGETALL', nodes)
for i = 1, #fields, 2 do
  local id, ends, listed_by = fields[i], string.match(fields[i + 1], '^(%d+) (%d+)')
  ends = tonumber(ends) or 0
  if id == node then
    own = listed_by
  elseif is_settled and ends < now then
    redis.call('HDEL', nodes, id)
  else
    -- Redis's clock has been set back, which must not keep a dead node alive.
    if ends > now + 2 * lease then list(id, listed_by) end
    others[#others + 1] = id
  end
end
if not own and #others < most_nodes then own = beat end
if own then list(node, own) end

local week = 7 * 24 * 3600
for _, key in ipairs(KEYS) do
  if redis.call('TTL', key) < week - 3600 then redis.call('EXPIRE', key, week) end
end
return {epoch, now, steady_since, tonumber(own) or 0, others}
)lua");
  return script;
}

// The places in the script's answer.
enum BeatField : std::uint8_t { epoch_field, now_field, steady_field, listed_field, others_field };

// Whether it takes more than time to mend. Inside a script, an ACL's refusal has other words, which
// differ between versions.
bool is_lasting(const redis::Reply& error) {
  return redis::is_error(error, "FORMAT") || redis::is_error(error, "WRONGTYPE") ||
         redis::is_error(error, "NOPERM") || error.text.find("ACL failure") != std::string::npos ||
         error.text.find("user executing the script") != std::string::npos;
}

}  // namespace

wamp::Refusal refusal_for(const redis::Reply& failed) {
  const bool is_lost = failed.kind == redis::Reply::Kind::lost;
  return {wamp::errors::cluster_unavailable, (is_lost ? "" : "Redis says: ") + failed.text};
}

// A prefix has no braces, and an encoded realm has none either.
std::string key_stem(std::string_view prefix, unsigned database, std::string_view realm) {
  return std::string(prefix) + ":{" + std::to_string(database) + ':' +
         broker::percent_encode(realm) + "}:";
}

Lease::Lease(redis::Client& redis, flow::Clock& clock, wamp::NodeId node, std::string stem,
             std::function<void(const redis::Failure&)> on_refused)
    : redis_(redis),
      node_(node),
      stem_(std::move(stem)),
      on_refused_(std::move(on_refused)),
      timer_(clock, [this] { beat(); }) {
  redis_.add_observer(*this);
  // Later, so that the first beat follows the commands and observers of a new realm's services.
  if (redis_.is_up()) timer_.start({});
}

void Lease::stop() {
  is_stopped_ = true;
  trouble_ = "the broker is stopping";
  timer_.cancel();
}

void Lease::leave(redis::Client::Done done) {
  stop();
  redis_.run({"HDEL", nodes_key(), std::to_string(node_)}, std::move(done));
}

std::optional<wamp::Refusal> Lease::trouble() const {
  const auto refusal = [](const std::string& cause) {
    return wamp::Refusal(wamp::errors::cluster_unavailable, cause);
  };
  if (!redis_.is_up()) return refusal(redis_.trouble());
  if (!trouble_.empty()) return refusal(trouble_);
  if (timer_.clock().now() - renewed_at_ <= wamp::node_lease) return std::nullopt;
  return refusal("this node has not renewed its lease in time");
}

void Lease::beat_soon() {
  is_hurried_ = true;
  if (timer_.is_running()) timer_.start_at(sent_at_ + least_beat_interval);
}

void Lease::beat() {
  timer_.cancel();
  if (is_stopped_ || is_beat_open_ || !redis_.is_up()) return;
  is_beat_open_ = true;
  is_hurried_ = false;
  sent_at_ = timer_.clock().now();
  redis::Command words{nodes_key(), key("epoch"), key("format"), std::to_string(node_)};
  words.add_number(++beat_count_).add(answered_epoch_);
  words.add_number(answered_at_).add_number(steady_since_);
  words.add_number(wamp::node_lease.count()).add_number(wamp::most_nodes);
  redis_.run(beat_script(), 3, words, [this](const redis::Reply& reply) { on_answer(reply); });
}

void Lease::on_answer(const redis::Reply& reply) {
  is_beat_open_ = false;
  if (is_stopped_ || reply.kind == redis::Reply::Kind::lost) return;
  timer_.start_at(sent_at_ + (is_hurried_ ? least_beat_interval : wamp::beat_interval));
  answered_epoch_ = reply[epoch_field].text;
  answered_at_ = reply[now_field].number;
  steady_since_ = reply[steady_field].number;
  if (reply.has_failed()) {
    return refuse(
        {"Redis does not renew this node's lease: " + on_one_line(reply.text), is_lasting(reply)});
  }
  if (reply[listed_field].number == 0) {
    return refuse(
        {"the cluster is full: it takes at most " + std::to_string(wamp::most_nodes) + " nodes"});
  }
  renew(reply);
}

void Lease::renew(const redis::Reply& reply) {
  Beat news{.is_settled = answered_at_ - steady_since_ >= wamp::node_lease.count(),
            .is_first = !trouble_.empty()};
  if (listed_by_beat_ != 0) {
    news.was_emptied = epoch_ != answered_epoch_;
    news.was_expelled = !news.was_emptied && listed_by_beat_ != reply[listed_field].number;
  }
  for (const redis::Reply& other : reply[others_field].items) {
    const wamp::NodeId id = flow::parse_number<wamp::NodeId>(other.text).value_or(0);
    if (id != 0) news.others.push_back(id);
  }
  std::ranges::sort(news.others);
  epoch_ = answered_epoch_;
  listed_by_beat_ = reply[listed_field].number;
  renewed_at_ = timer_.clock().now();
  trouble_.clear();
  for (std::size_t i = 0; i < observers_.size(); ++i) observers_[i]->on_beat(news);
}

void Lease::refuse(const redis::Failure& failure) {
  on_refused_(failure);
  cut_off(failure.cause);
}

void Lease::on_down() {
  if (is_stopped_) return;
  timer_.cancel();
  answered_epoch_.clear();
  cut_off("this node has yet to rejoin the cluster");
}

void Lease::cut_off(std::string cause) {
  if (!std::exchange(trouble_, std::move(cause)).empty()) return;
  for (std::size_t i = 0; i < observers_.size(); ++i) observers_[i]->on_cut_off();
}

}  // namespace weir::broker::cluster
