#include "broker/metrics/report.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <string_view>

#include "broker/embedded.hpp"
#include "broker/jobs/job_calls.hpp"
#include "broker/log/log.hpp"
#include "broker/metrics/exposition.hpp"
#include "broker/queues/queues.hpp"
#include "flow/counters.hpp"
#include "wamp/pubsub/topics.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::broker {
namespace {

using flow::Count;
using flow::Counts;
using flow::Outcome;

void write_reasons(Exposition& out, std::span<const std::string_view> names,
                   std::span<const std::uint64_t> counts) {
  for (std::size_t i = 0; i < names.size(); ++i) out.value("reason", names[i], counts[i]);
}

// Most URIs can never be the reason for a given outcome, so each shows once it has been.
void write_outcomes(Exposition& out, const Counts& counts, Outcome outcome) {
  const auto& by_uri = counts.outcomes[static_cast<std::size_t>(outcome)];
  for (std::size_t i = 0; i < by_uri.size(); ++i) {
    if (i == 0 || by_uri[i] != 0) out.value("reason", flow::uri_names[i], by_uri[i]);
  }
}

void write_connections(Exposition& out, const Counts& counts, const Gauges& now) {
  out.begin("connections", "Open connections.").value(now.connections);
  out.begin("connections_accepted_total", "Accepted connections.").value(now.accepted_connections);
  write_reasons(out.begin("connections_refused_total", "Connections turned away at a limit."),
                flow::turned_away_names, counts.turned_away);
  write_reasons(out.begin("connections_closed_total", "Closed connections."), flow::closed_names,
                counts.closed_connections);
  write_reasons(out.begin("http2_streams_closed_total",
                          "HTTP/2 streams that ended early, or carried a WebSocket."),
                flow::closed_names, counts.closed_streams);
  out.begin("received_bytes_total", "Bytes read from clients.")
      .value(counts[Count::received_bytes]);
  out.begin("sent_bytes_total", "Bytes written to clients.").value(counts[Count::sent_bytes]);
  out.begin("input_waiting_bytes", "Messages that have arrived in part.").value(now.input_bytes);
  out.begin("output_waiting_bytes", "Output that waits for its readers.").value(now.output_bytes);
}

void write_http(Exposition& out, const Counts& counts) {
  out.begin("http_requests_total", "Answered HTTP requests.");
  for (int status = flow::first_status; status <= flow::last_status; ++status) {
    const std::uint64_t count = counts.responses[status - flow::first_status];
    if (count != 0 || status == 200) out.value("status", std::to_string(status), count);
  }
  write_outcomes(out.begin("http_errors_total", "HTTP requests answered with an error's URI."),
                 counts, Outcome::http_refused);
}

void write_sessions(Exposition& out, const Counts& counts) {
  const std::uint64_t opened = counts[Count::sessions_opened];
  const auto& closes = counts.outcomes[static_cast<std::size_t>(Outcome::session_closed)];
  const std::uint64_t closed = std::accumulate(closes.begin(), closes.end(), std::uint64_t{0});
  // A session may have come and gone between the two readings.
  out.begin("sessions", "Joined sessions.").value(opened - std::min(opened, closed));
  out.begin("sessions_opened_total", "Sessions that joined.").value(opened);
  write_outcomes(out.begin("sessions_refused_total", "Sessions that were not let in."), counts,
                 Outcome::session_refused);
  write_outcomes(out.begin("sessions_closed_total", "Sessions that ended."), counts,
                 Outcome::session_closed);
  write_outcomes(out.begin("requests_refused_total", "Requests that the router failed."), counts,
                 Outcome::request_refused);
}

void write_events(Exposition& out, const Counts& counts, const Gauges& now) {
  out.begin("subscriptions", "Subscribed topics and patterns.").value(now.subscriptions);
  out.begin("events_published_total", "Events that clients published.")
      .value(counts[Count::events_published]);
  out.begin("events_delivered_total", "Events handed to subscribers, one for each.")
      .value(counts[Count::events_delivered]);
  write_outcomes(out.begin("event_gaps_total", "Notices that a subscriber may have missed events."),
                 counts, Outcome::gap);
  write_reasons(out.begin("messages_dropped_total", "Messages that went no further."),
                flow::dropped_names, counts.dropped);
}

void write_calls(Exposition& out, const Counts& counts, const Gauges& now) {
  out.begin("registrations", "Registered procedures and patterns.").value(now.registrations);
  out.begin("calls_open", "Calls that await their answer.").value(now.open_calls);
  out.begin("calls_total", "Calls to registered procedures.").value(counts[Count::calls_started]);
  out.begin("calls_failed_total", "Calls that ended in an error.")
      .value(counts[Count::calls_failed]);
  out.begin_histogram("call_duration_seconds", "The time from a call to its end.");
  std::uint64_t calls = 0;
  for (std::size_t i = 0; i < counts.latencies.size(); ++i) {
    calls += counts.latencies[i];
    const std::string bound =
        i < flow::latency_bounds_us.size()
            ? decimal_of(static_cast<double>(flow::latency_bounds_us[i]) / 1e6)
            : "+Inf";
    out.sample("_bucket", "le", bound, std::to_string(calls));
  }
  out.seconds(static_cast<double>(counts[Count::call_nanoseconds]) / 1e9, "_sum");
  out.sample("_count", {}, {}, std::to_string(calls));
}

void write_channels(Exposition& out, const channels::Stats& stats) {
  out.begin("channels", "Channels.").value(stats.channels);
  out.begin("channel_groups", "Groups.").value(stats.groups);
  out.begin("channel_memberships", "Memberships of groups.").value(stats.memberships);
  out.begin("channel_readers", "Readers of channels and inboxes.").value(stats.readers);
  out.begin("channel_messages", "Messages in channels.").value(stats.messages);
  out.begin("channel_stored_bytes", "The size of those messages.").value(stats.stored_bytes);
  out.begin("channel_messages_accepted_total", "Messages that channels took.")
      .value(stats.accepted);
  out.begin("channel_messages_delivered_total", "Messages handed to readers.")
      .value(stats.delivered);
  out.begin("channel_messages_returned_total", "Messages that went back to their channel.")
      .value(stats.returned);
  out.begin("channel_messages_refused_total", "Messages whose sender was refused.")
      .value(stats.refused);
  out.begin("channel_messages_dropped_total", "Messages that no reader of their channel will get.")
      .value("reason", "member_full", stats.missed_by_members)
      .value("reason", "expired", stats.expired)
      .value("reason", "reader_lost", stats.lost_with_reader)
      .value("reason", "dead_letter", stats.dead_letters)
      .value("reason", "dead_letter_refused", stats.dead_letters_dropped);
}

void write_jobs(Exposition& out, const Counts& counts, const Gauges& now) {
  if (now.jobs) {
    out.begin("jobs", "Jobs.")
        .value("state", "queued", now.jobs->queued)
        .value("state", "running", now.jobs->running)
        .value("state", "finished", now.jobs->finished);
  }
  out.begin("jobs_started_total", "Accepted requests to start a job.")
      .value(counts[Count::jobs_started]);
  out.begin("job_tries_total", "Calls made for jobs.").value(counts[Count::job_tries]);
  out.begin("jobs_finished_total", "Jobs that this node finished.")
      .value("state", "done", counts[Count::jobs_done])
      .value("state", "failed", counts[Count::jobs_failed]);
}

void write_storage(Exposition& out, const Counts& counts, const Gauges::Disk& disk) {
  out.begin("storage_writable", "0 while writes are known to fail.")
      .value(disk.is_writable ? 1 : 0);
  out.begin("storage_waiting_bytes", "What waits to be written.").value(disk.waiting_bytes);
  out.begin("storage_writes_total", "Writes, each of one or more messages.")
      .value("result", "stored", counts[Count::writes_stored])
      .value("result", "failed", counts[Count::writes_failed]);
}

void write_cluster(Exposition& out, const Counts& counts, const Gauges::Cluster& cluster) {
  out.begin("cluster_connected", "1 while Redis renews this node's lease.")
      .value(cluster.is_connected ? 1 : 0);
  out.begin("cluster_nodes", "The nodes that Redis last listed, with this one.")
      .value(cluster.nodes);
  out.begin("cluster_faults_total", "Faults that this node has met.")
      .value("reason", "cut_off", counts[Count::cluster_outages])
      .value("reason", "expelled", counts[Count::cluster_expulsions])
      .value("reason", "data_lost", counts[Count::cluster_data_losses]);
}

void add_stats(const channels::Stats& realm, channels::Stats& sum) {
  using Stats = channels::Stats;
  for (const auto field :
       {&Stats::channels, &Stats::groups, &Stats::memberships, &Stats::inboxes, &Stats::readers,
        &Stats::reader_channels, &Stats::messages, &Stats::stored_bytes}) {
    sum.*field += realm.*field;
  }
  for (const auto field : {&Stats::accepted, &Stats::delivered, &Stats::refused,
                           &Stats::missed_by_members, &Stats::expired, &Stats::lost_with_reader,
                           &Stats::returned, &Stats::dead_letters, &Stats::dead_letters_dropped}) {
    sum.*field += realm.*field;
  }
}

}  // namespace

void add_realm(const wamp::Realm& realm, const JobCalls& jobs, Queues& queues, Gauges& sum) {
  sum.subscriptions += realm.topics().directory().all().size();
  sum.registrations += realm.procedures().directory().all().size();
  sum.open_calls += realm.calls().open_count();
  if (const auto census = jobs.census()) {
    const JobCensus before = sum.jobs.value_or(JobCensus());
    sum.jobs = {before.queued + census->queued, before.running + census->running,
                before.finished + census->finished};
  }
  const auto stats = queues.latest_stats();
  if (stats && sum.channels) return add_stats(*stats, *sum.channels);
  sum.channels.reset();
}

std::string report_metrics(const Gauges& now) {
  const Counts counts = flow::total_counts();
  Exposition out;
  out.begin("build_info", "Always 1.").value("version", version, 1);
  out.begin("ready", "1 while /readyz answers 200.").value(now.is_ready ? 1 : 0);
  write_connections(out, counts, now);
  write_http(out, counts);
  write_sessions(out, counts);
  write_events(out, counts, now);
  write_calls(out, counts, now);
  if (now.channels) write_channels(out, *now.channels);
  write_jobs(out, counts, now);
  if (now.disk) write_storage(out, counts, *now.disk);
  if (now.cluster) write_cluster(out, counts, *now.cluster);
  out.begin("log_lines_dropped_total", "Lines past the log's rate, or that stderr did not take.")
      .value(dropped_log_lines());
  return out.take();
}

}  // namespace weir::broker
