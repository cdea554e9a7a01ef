#include "broker/config/limit_table.hpp"

#include <charconv>
#include <span>
#include <vector>

#include "broker/config/report.hpp"
#include "broker/log/log.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

using std::chrono::milliseconds;

struct Unit {
  std::string_view suffix;
  std::uint64_t factor;
};

// Largest first, so that a value is shown in the largest unit that divides it.
constexpr Unit count_units[] = {{"", 1}};
constexpr Unit size_units[] = {
    {"GiB", 1U << 30U}, {"MiB", 1U << 20U},    {"KiB", 1U << 10U}, {"", 1},
    {"B", 1},           {"GB", 1'000'000'000}, {"MB", 1'000'000},  {"kB", 1000}};
constexpr Unit time_units[] = {{"h", 3'600'000}, {"m", 60'000}, {"s", 1000},
                               {"ms", 1},        {"", 1},       {"d", 86'400'000}};

struct Measure {
  std::span<const Unit> units;
  std::uint64_t most;
  std::string_view description;
};

constexpr Measure counts{count_units, 1'000'000'000, "a whole number"};
constexpr Measure sizes{size_units, std::uint64_t{1} << 40U, "a size such as 4096 or 64MiB"};
constexpr Measure times{time_units, std::uint64_t{100'000} * 3'600'000,
                        "a time such as 500ms or 10s"};

struct Row {
  std::string_view name;
  const Measure* measure;
  std::uint64_t least;
  std::uint64_t most;
  // One of these two.
  std::size_t* number;
  milliseconds* duration;
};

Row count(std::string_view name, std::size_t& field, std::uint64_t least = 1,
          std::uint64_t most = counts.most) {
  return {name, &counts, least, most, &field, nullptr};
}
Row size(std::string_view name, std::size_t& field, std::uint64_t most = sizes.most) {
  return {name, &sizes, 1, most, &field, nullptr};
}
Row span(std::string_view name, milliseconds& field, std::uint64_t least = 1) {
  return {name, &times, least, times.most, nullptr, &field};
}

std::vector<Row> rows_of(Limits& limits) {
  return {
      count("connections", limits.net.connections),
      count("connections_per_address", limits.connections_per_address, 0),
      size("header_bytes", limits.net.header_bytes, 16U << 20U),
      count("header_count", limits.net.header_count),
      size("message_bytes", limits.net.message_bytes, 1U << 30U),
      size("total_input_bytes", limits.net.total_input_bytes),
      size("output_bytes", limits.net.output_bytes),
      size("total_output_bytes", limits.net.total_output_bytes),
      count("streams_per_connection", limits.net.streams_per_connection),
      span("handshake_timeout", limits.net.handshake_timeout),
      span("idle_timeout", limits.net.idle_timeout),
      span("ping_interval", limits.net.ping_interval, 0),
      span("ping_timeout", limits.net.ping_timeout),
      span("close_timeout", limits.net.close_timeout),
      count("poll_microseconds", limits.net.poll_microseconds, 0, 1000),
      size("uri_bytes", limits.wamp.uri_bytes),
      count("subscriptions_per_session", limits.wamp.subscriptions_per_session),
      count("registrations_per_session", limits.wamp.registrations_per_session),
      count("calls_per_session", limits.wamp.calls_per_session),
      count("queued_calls", limits.wamp.queued_calls, 0),
      size("queued_call_bytes", limits.wamp.queued_call_bytes),
      size("kept_call_bytes", limits.wamp.kept_call_bytes),
      count("testaments_per_session", limits.wamp.testaments_per_session, 0),
      size("testament_bytes_per_session", limits.wamp.testament_bytes_per_session),
      count("retained_events", limits.wamp.retained_events, 0),
      size("retained_bytes", limits.wamp.retained_bytes),
      span("authenticator_timeout", limits.wamp.authenticator_timeout),
      count("failed_logins_per_user", limits.wamp.failed_logins_per_user, 0),
      count("failed_logins_per_address", limits.wamp.failed_logins_per_address, 0),
      span("failed_login_window", limits.wamp.failed_login_window),
      span("join_timeout", limits.wamp.join_timeout),
      span("progress_pause", limits.wamp.progress_pause),
      size("progress_bytes", limits.wamp.progress_bytes),
      size("backlog_bytes", limits.wamp.backlog_bytes),
      span("block_timeout", limits.wamp.block_timeout),
      count("idempotency_keys", limits.wamp.idempotency_keys),
      span("idempotency_window", limits.wamp.idempotency_window),
      span("authorizer_timeout", limits.wamp.authorizer_timeout),
      size("total_body_bytes", limits.routes.total_body_bytes),
      count("topics_per_stream", limits.routes.topics_per_stream),
      count("bridge_signatures", limits.routes.bridge_signatures),
      span("comment_interval", limits.routes.comment_interval, 0),
      size("channel_message_bytes", limits.channels.message_bytes, 1U << 30U),
      count("channel_messages", limits.channels.channel_messages),
      size("channel_bytes", limits.channels.channel_bytes),
      size("total_channel_bytes", limits.channels.realm_bytes),
      count("channels", limits.channels.channels),
      count("groups", limits.channels.groups),
      count("inboxes", limits.channels.inboxes),
      count("memberships", limits.channels.memberships),
      count("readers_per_session", limits.channels.readers_per_session),
      count("channels_per_reader", limits.channels.channels_per_reader),
      count("total_reader_channels", limits.channels.reader_channels),
      span("inbox_grace", limits.channels.inbox_grace),
      span("worker_wait", limits.asgi.wait),
      count("worker_queue", limits.asgi.waiting_requests),
      size("worker_queue_bytes", limits.asgi.waiting_bytes),
      count("jobs", limits.jobs.jobs),
      size("job_bytes", limits.jobs.job_bytes),
      count("running_jobs", limits.jobs.running_jobs),
      size("durable_bytes", limits.storage.bytes),
      span("durable_age", limits.storage.age),
      size("data_bytes", limits.storage.file_bytes),
      span("shutdown_timeout", limits.shutdown_timeout, 0),
  };
}

std::string show(const Measure& measure, std::uint64_t value) {
  for (const Unit& unit : measure.units) {
    if (value >= unit.factor && value % unit.factor == 0) {
      return std::to_string(value / unit.factor) + std::string(unit.suffix);
    }
  }
  return std::to_string(value);
}

std::uint64_t parse(const Row& row, std::string_view text) {
  std::uint64_t number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, number);
  const std::string suffix = net::to_lower(net::trim({stop, end}));
  for (const Unit& unit : row.measure->units) {
    if (error == std::errc{} && suffix == net::to_lower(unit.suffix) &&
        number <= row.most / unit.factor && number * unit.factor >= row.least) {
      return number * unit.factor;
    }
  }
  throw ConfigError(std::string(row.name) + (row.name.empty() ? "takes " : " takes ") +
                    std::string(row.measure->description) + ", from " +
                    show(*row.measure, row.least) + " to " + show(*row.measure, row.most) +
                    ", not " + in_quotes(text));
}

std::uint64_t parse_value(const Measure& measure, std::uint64_t least, std::uint64_t most,
                          const wamp::Value& value) {
  const auto number = value.integer();
  if (!number && value.text() == nullptr) {
    throw ConfigError("takes " + std::string(measure.description));
  }
  const std::string text = number ? std::to_string(*number) : *value.text();
  if (&measure == &times && text != "0" &&
      text.find_first_not_of("0123456789 ") == std::string::npos) {
    throw ConfigError("a time needs its unit, such as " + in_quotes(text + 's') + " or " +
                      in_quotes(text + "ms"));
  }
  return parse({"", &measure, least, most}, text);
}

Row row_named(Limits& limits, std::string_view name) {
  for (const Row& row : rows_of(limits)) {
    if (row.name == name) return row;
  }
  const std::string hint = suggestion(name, limit_names());
  throw ConfigError("there is no limit " + in_quotes(name) +
                    (hint.empty() ? "; `weir serve --help` lists them" : hint));
}

void store(const Row& row, std::uint64_t amount) {
  if (row.number != nullptr) {
    *row.number = amount;
  } else {
    *row.duration = milliseconds(amount);
  }
}

}  // namespace

void set_limit(Limits& limits, std::string_view name, std::string_view value) {
  const Row row = row_named(limits, name);
  store(row, parse(row, value));
}

void set_limit_from(Limits& limits, std::string_view name, const wamp::Value& value) {
  const Row row = row_named(limits, name);
  store(row, parse_value(*row.measure, row.least, row.most, value));
}

std::size_t parse_size(const wamp::Value& value) {
  return parse_value(sizes, 1, sizes.most, value);
}

milliseconds parse_time(const wamp::Value& value) {
  return milliseconds(parse_value(times, 0, times.most, value));
}

std::vector<std::string_view> limit_names() {
  Limits limits;
  std::vector<std::string_view> names;
  for (const Row& row : rows_of(limits)) names.push_back(row.name);
  return names;
}

std::string list_limits(Limits limits) {
  std::string lines;
  for (const Row& row : rows_of(limits)) {
    const std::uint64_t value = row.number != nullptr ? *row.number : row.duration->count();
    lines.append("  ").append(row.name).append("=").append(show(*row.measure, value)).append("\n");
  }
  return lines;
}

}  // namespace weir::broker
