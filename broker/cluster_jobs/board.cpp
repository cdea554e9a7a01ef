#include "broker/cluster_jobs/board.hpp"

#include <array>
#include <utility>

#include "broker/cluster/packing.hpp"
#include "broker/jobs/failures.hpp"
#include "broker/log/log.hpp"
#include "broker/scripts/jobs.hpp"
#include "flow/digits.hpp"
#include "wamp/history/record.hpp"

namespace weir::broker {
namespace {

constexpr std::string_view notice_format = "1";
constexpr std::size_t roomy_open_bytes = 2 << 20;
constexpr std::size_t script_key_count = 2;

// Without flags, a full Redis refuses a script's first write if that would store more.
const redis::Script& starting_script() {
  static const redis::Script script{std::string(scripts::jobs)};
  return script;
}

// The jobs that it has must run to their end.
const redis::Script& job_script() {
  static const redis::Script script("#!lua flags=allow-oom\n" + std::string(scripts::jobs));
  return script;
}

std::uint64_t number_in(std::string_view text) {
  const auto number = flow::parse_number<std::uint64_t>(text);
  if (!number) throw wamp::DecodeError("a job's number is damaged");
  return *number;
}

std::string record_for(const wamp::Payload& payload) {
  return wamp::record_of({.payload = payload});
}

wamp::Payload payload_in(std::string_view record) {
  wamp::Event holder;
  wamp::read_record(record, holder);
  return std::move(holder.payload);
}

// Takes apart what notice() in records.lua makes. Throws DecodeError.
class Notice {
 public:
  explicit Notice(std::string_view bytes) : rest_(bytes) {
    if (next() != notice_format) throw wamp::DecodeError("a job's notice has another format");
    kind_ = next();
  }

  std::string_view kind() const { return kind_; }
  std::string_view next() { return cluster::unpack_sized(rest_); }

 private:
  std::string_view rest_;
  std::string_view kind_;
};

// For the failures that the script decides on.
wamp::Payload words_for_error(const std::string& error) {
  for (const wamp::Refusal& known : {job_was_not_taken(), job_result_too_large()}) {
    if (error == known.uri()) return wamp::Payload::of({known.what()});
  }
  return wamp::Payload::of({"the node that ran the job is gone"});
}

JobSighting sighting_in(Notice& notice) {
  JobSighting sighting{.key = std::string(notice.next()),
                       .version = number_in(notice.next()),
                       .is_running = notice.kind() == "running"};
  if (notice.kind() == "gone") return sighting;
  Job& job = sighting.job.emplace(decode_job(notice.next()));
  job.lost_tries = number_in(notice.next());
  job.error = notice.next();
  job.is_finished = notice.kind() == "finished";
  const std::string_view shown = notice.next();
  if (job.is_finished) {
    job.payload = shown.empty() ? words_for_error(job.error) : payload_in(shown);
  } else if (!shown.empty()) {
    job.has_progress = true;
    job.progress = payload_in(shown);
  }
  return sighting;
}

JobSighting read_sighting(const redis::Reply& reply) {
  Notice notice(reply.text);
  return sighting_in(notice);
}

JobBoard::Claims read_claims(const redis::Reply& reply) {
  JobBoard::Claims claims{.has_more = reply[0].number != 0};
  for (std::size_t i = 1; i < reply.items.size(); ++i) {
    const redis::Reply& fields = reply[i];
    Job job = decode_job(fields[2].text);
    job.lost_tries = number_in(fields[3].text);
    job.payload = payload_in(fields[4].text);
    claims.jobs.push_back(
        {{number_in(fields[0].text), job.key()}, number_in(fields[1].text), std::move(job)});
  }
  return claims;
}

JobBoard::Sweep read_sweep(const redis::Reply& reply) {
  const auto at = [&](std::size_t index) { return static_cast<std::size_t>(reply[index].number); };
  return {at(0) != 0, at(1), {.queued = at(2), .running = at(3), .finished = at(4)}};
}

JobBoard::ClaimPage read_claim_page(const redis::Reply& reply) {
  JobBoard::ClaimPage page{.cursor = reply[0].text == "0" ? "" : reply[0].text};
  for (std::size_t i = 0; i < reply[1].items.size(); i += 2) {
    page.claims.push_back({number_in(reply[1][i].text), reply[1][i + 1].text});
  }
  return page;
}

std::vector<std::string> read_procedures(const redis::Reply& reply) {
  std::vector<std::string> procedures;
  procedures.reserve(reply.items.size());
  for (const redis::Reply& item : reply.items) procedures.push_back(item.text);
  return procedures;
}

}  // namespace

JobBoard::JobBoard(cluster::Membership& membership, const JobLimits& limits, Listener& listener)
    : membership_(membership),
      limits_(limits),
      listener_(listener),
      stem_(membership.key("jobs")),
      nodes_key_(membership.nodes_key()),
      node_(std::to_string(membership.node())) {
  const auto on_message = [this](std::string_view notice) { on_notice(notice); };
  membership.redis().subscribe(stem_ + ":to:all", on_message);
  membership.redis().subscribe(stem_ + ":to:" + node_, on_message,
                               [this] { listener_.on_listening(); });
}

void JobBoard::require_redis() const {
  if (const auto trouble = membership_.trouble()) throw wamp::Refusal(*trouble);
}

bool JobBoard::has_room() const {
  return !membership_.trouble() && membership_.redis().open_bytes() < roomy_open_bytes;
}

void JobBoard::start(Job job, IfExists if_exists, Done done) {
  constexpr std::array policies{"refuse", "keep", "replace"};
  const std::string payload = record_for(std::exchange(job.payload, {}));
  redis::Command words = words_for("start");
  words.add(job.key()).add(policies.at(static_cast<std::size_t>(if_exists))).add(job.procedure);
  words.add(encode_job(job)).add(payload).add(std::to_string(job.size_bytes()));
  words.add(std::to_string(job.max_tries));
  words.add_number(job.queue_timeout.count()).add_number(job.lifespan.count());
  words.add(std::to_string(limits_.jobs)).add(std::to_string(limits_.job_bytes));
  change(starting_script(), words, job.key(), std::move(done));
}

void JobBoard::get(const std::string& key, bool is_watching, Then<JobSighting> then) {
  ask(words_for("get").add(key).add_number(is_watching), read_sighting, std::move(then));
}

void JobBoard::cancel(const std::string& key, Done done) {
  const wamp::Refusal failure = job_was_cancelled();
  const std::string payload = record_for(wamp::Payload::of({failure.what()}));
  change(words_for("cancel").add(key).add(failure.uri()).add(payload), key, std::move(done));
}

void JobBoard::forget(const std::string& key, Done done) {
  change(words_for("forget").add(key), key, std::move(done));
}

void JobBoard::claim(const std::string& procedure, std::size_t count, bool are_running,
                     Then<Claims> then) {
  redis::Command words = words_for("claim");
  words.add(procedure).add(std::to_string(count)).add(are_running ? "running" : "held");
  ask(words, read_claims, std::move(then));
}

void JobBoard::mark(const JobClaim& claim, bool is_running, Done done) {
  change(words_for("mark", claim).add(is_running ? "running" : "held"), {}, std::move(done));
}

void JobBoard::report_progress(const JobClaim& claim, const wamp::Payload& progress, Done done) {
  redis::Command words = words_for("progress", claim);
  words.add(record_for(progress)).add(std::to_string(limits_.job_bytes));
  change(words, {}, std::move(done));
}

void JobBoard::release(const JobClaim& claim, bool is_try_lost, Done done) {
  change(words_for("release", claim).add_number(is_try_lost), {}, std::move(done));
}

void JobBoard::finish(const JobClaim& claim, std::optional<std::uint64_t> id,
                      const std::string& error, const wamp::Payload& payload, Done done) {
  redis::Command words = words_for("finish", claim);
  words.add(id ? std::to_string(*id) : "").add(error).add(record_for(payload));
  change(words.add(std::to_string(limits_.job_bytes)), {}, std::move(done));
}

void JobBoard::sweep(bool is_settled, Then<Sweep> then) {
  ask(words_for("sweep").add_number(is_settled), read_sweep, std::move(then));
}

void JobBoard::list_claims(const std::string& cursor, Then<ClaimPage> then) {
  ask(words_for("list_claims").add(cursor.empty() ? "0" : cursor), read_claim_page,
      std::move(then));
}

void JobBoard::list_lines(const std::string& stem, const std::string& after,
                          Then<std::vector<std::string>> then) {
  // No text has the byte 0xff.
  redis::Command words = words_for("list_lines");
  words.add(after.empty() ? '[' + stem : '(' + after).add('(' + stem + '\xff');
  ask(words, read_procedures, std::move(then));
}

redis::Command JobBoard::words_for(std::string_view action) const {
  return {stem_, nodes_key_, action, node_};
}

redis::Command JobBoard::words_for(std::string_view action, const JobClaim& claim) const {
  redis::Command words = words_for(action);
  words.add(claim.key).add(std::to_string(claim.serial));
  return words;
}

void JobBoard::change(const redis::Command& words, std::string key, Done done) {
  change(job_script(), words, std::move(key), std::move(done));
}

// `key` is for the text of a refusal.
void JobBoard::change(const redis::Script& script, const redis::Command& words, std::string key,
                      Done done) {
  const auto on_reply = [this, key = std::move(key), done = std::move(done)](redis::Reply& reply) {
    std::optional<wamp::Refusal> failure;
    if (reply.has_failed()) {
      failure = cluster::refusal_for(reply);
    } else if (reply.text == "missing") {
      failure = no_such_job(key);
    } else if (reply.text == "exists") {
      failure = job_exists(Job::name_in(key));
    } else if (reply.text == "full") {
      failure = too_many_jobs(limits_);
    }
    if (done) done(failure ? &*failure : nullptr);
  };
  membership_.redis().run(script, script_key_count, words, on_reply);
}

template <class Result>
void JobBoard::ask(const redis::Command& words, Result (*read)(const redis::Reply&),
                   Then<Result> then) {
  const auto on_reply = [read, then = std::move(then)](redis::Reply& reply) {
    std::optional<Result> result;
    std::optional<wamp::Refusal> failure;
    try {
      if (reply.has_failed()) {
        failure = cluster::refusal_for(reply);
      } else {
        result = read(reply);
      }
    } catch (const wamp::DecodeError& error) {
      log_warning(std::string("Redis holds a job that cannot be read: ") + error.what());
      failure.emplace(wamp::errors::storage_failed, error.what());
    }
    then(result ? &*result : nullptr, failure ? &*failure : nullptr);
  };
  membership_.redis().run(job_script(), script_key_count, words, on_reply);
}

void JobBoard::on_notice(std::string_view bytes) {
  try {
    Notice notice(bytes);
    if (notice.kind() == "line") return listener_.on_line(std::string(notice.next()));
    if (notice.kind() == "stop") return listener_.on_claim_lost(number_in(notice.next()));
    if (notice.kind() == "changed") return listener_.on_change(std::string(notice.next()));
    listener_.on_sighting(sighting_in(notice));
  } catch (const wamp::DecodeError& error) {
    log_warning(std::string("a message from Redis was passed over: ") + error.what());
  }
}

}  // namespace weir::broker
