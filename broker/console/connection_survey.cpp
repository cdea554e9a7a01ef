// The HTTP/2 connections of this node, and the streams of one. These need no lock.
#include <algorithm>

#include "broker/console/survey.hpp"
#include "net/loop.hpp"

namespace weir::broker::console {
namespace {

using h2::ConnectionReport;
using h2::StreamReport;
using wamp::Value;

// A stream that has not got on for this long makes its connection slow.
constexpr std::chrono::seconds stall_time{1};

struct SeenConnection {
  // Names its loop too.
  std::uint64_t id() const { return report.serial * max_threads + loop; }

  const ConnectionReport& report;
  std::size_t loop;
};

struct SeenStream {
  const StreamReport& report;
  const ConnectionReport& connection;
  const Config& config;
};

bool is_stalled(const StreamReport& stream) { return stream.waited >= stall_time; }

std::string_view state_of(const StreamReport& stream, const ConnectionReport& connection) {
  if (!stream.waited) return "idle";
  if (stream.send_window <= 0) return "stream window shut";
  if (connection.send_window <= 0) return "connection window shut";
  return is_stalled(stream) ? "stalled" : "sending";
}

std::string stall_of(const ConnectionReport& connection) {
  const auto stalled = std::ranges::find_if(connection.streams, is_stalled);
  if (stalled == connection.streams.end()) return {};
  if (connection.send_window <= 0) return "The client has left the connection's window shut.";
  const std::string stream = "stream " + std::to_string(stalled->id);
  if (stalled->send_window <= 0) return "The client has left the window of " + stream + " shut.";
  return "The client reads too slowly for " + stream + " to get a turn.";
}

constexpr Column<SeenConnection> connection_columns[] = {
    {"id", [](const SeenConnection& c) -> Value { return c.id(); }},
    {"peer",
     [](const SeenConnection& c) -> Value {
       return peer_of(c.report.remote->address, c.report.remote->port);
     },
     searched},
    {"tls", [](const SeenConnection& c) -> Value { return c.report.remote->is_secure; }},
    {"streams", [](const SeenConnection& c) -> Value { return c.report.streams.size(); }},
    {"send_window", [](const SeenConnection& c) -> Value { return c.report.send_window; }},
    {"receive_window", [](const SeenConnection& c) -> Value { return c.report.receive_window; }},
    {"waiting",
     [](const SeenConnection& c) -> Value {
       std::size_t bytes = 0;
       for (const StreamReport& stream : c.report.streams) bytes += stream.output_bytes;
       return bytes;
     }},
    {"slow", [](const SeenConnection& c) -> Value { return stall_of(c.report); }},
};

// As much of a path as the config itself spells out.
std::string route_of(std::string_view path, const Config& config) {
  std::string_view longest;
  for (const ListenerConfig& listener : config.listeners) {
    for (const RouteConfig& route : listener.routes) {
      if (route.path.size() > longest.size() && path_under(route.path, path)) longest = route.path;
    }
  }
  if (longest == path) return std::string(path);
  return std::string(longest) + (longest.ends_with('/') ? "…" : "/…");
}

// Without its query, which may hold a token. A stream belongs to no realm, so where there are
// several, the names in its path may be another's.
Value request_of(const SeenStream& stream) {
  const net::Request& request = *stream.report.request;
  const std::string& verb = request.protocol.empty() ? request.method : request.protocol;
  const std::string_view path = split_target(request.target).path;
  return shown(verb, 32) + ' ' +
         (stream.config.realms.size() == 1 ? shown(path) : shown(route_of(path, stream.config)));
}

constexpr Column<SeenStream> stream_columns[] = {
    {"id", [](const SeenStream& s) -> Value { return s.report.id; }},
    {"request", request_of, searched},
    {"urgency",
     [](const SeenStream& s) { return s.report.urgency ? s.report.urgency->level : Value(); }},
    {"incremental",
     [](const SeenStream& s) {
       return s.report.urgency ? s.report.urgency->is_incremental : Value();
     }},
    {"parent", [](const SeenStream& s) { return s.report.urgency ? Value() : s.report.parent; }},
    {"weight", [](const SeenStream& s) -> Value { return s.report.weight; }},
    {"send_window", [](const SeenStream& s) -> Value { return s.report.send_window; }},
    {"receive_window", [](const SeenStream& s) -> Value { return s.report.receive_window; }},
    {"waiting", [](const SeenStream& s) -> Value { return s.report.output_bytes; }},
    {"held", [](const SeenStream& s) -> Value { return s.report.held_input_bytes; }},
    {"state", [](const SeenStream& s) -> Value { return state_of(s.report, s.connection); },
     searched},
    {"waited_ms",
     [](const SeenStream& s) {
       return s.report.waited ? milliseconds_in(*s.report.waited) : Value();
     }},
    {"output_paused", [](const SeenStream& s) -> Value { return s.report.is_producer_paused; }},
    {"input_paused", [](const SeenStream& s) -> Value { return s.report.is_input_paused; }},
};

class ConnectionSurvey final : public Survey {
 public:
  explicit ConnectionSurvey(const Query& query)
      : Survey({query, connection_columns}), wants_slow_(query.find("slow").has_value()) {}

 private:
  void step(Outpost& here) override {
    if (here.loop.index() != loop_) return go_on(loop_);
    while (const auto report = here.connections.report_from(next_serial_)) {
      next_serial_ = report->serial + 1;
      if (!wants_slow_ || std::ranges::any_of(report->streams, is_stalled)) {
        const SeenConnection seen{*report, loop_};
        ranking().offer(connection_columns, seen.id(), seen);
      }
      if (!has_time()) return go_on(loop_);
    }
    next_serial_ = 0;
    if (++loop_ == loop_count()) return finish();
    go_on(loop_);
  }

  bool wants_slow_;
  std::size_t loop_ = 0;
  std::uint64_t next_serial_ = 0;
};

class StreamSurvey final : public Survey {
 public:
  StreamSurvey(const Query& query, std::uint64_t connection)
      : Survey({query, stream_columns}),
        loop_(connection % max_threads),
        serial_(connection / max_threads) {}

 private:
  void step(Outpost& here) override {
    if (loop_ >= loop_count()) return finish();
    if (here.loop.index() != loop_) return go_on(loop_);
    const auto report = here.connections.report_from(serial_);
    if (!report || report->serial != serial_) return finish();
    for (const StreamReport& stream : report->streams) {
      ranking().offer(stream_columns, stream.id, SeenStream{stream, *report, here.site.config});
    }
    finish({{"connection", Ranking::row_of(connection_columns, SeenConnection{*report, loop_})}});
  }

  std::size_t loop_;
  std::uint64_t serial_;
};

}  // namespace

std::shared_ptr<Survey> survey_connections(const Query& query) {
  return std::make_shared<ConnectionSurvey>(query);
}

std::shared_ptr<Survey> survey_streams(const Query& query) {
  const auto connection = id_in(query, "connection");
  if (!connection) throw bad_request("name a connection, as in streams?connection=256");
  return std::make_shared<StreamSurvey>(query, *connection);
}

}  // namespace weir::broker::console
