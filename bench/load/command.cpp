#include "bench/load/command.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <exception>
#include <utility>

#include "net/http_text.hpp"
#include "net/server.hpp"
#include "wamp/codec/format.hpp"

namespace weir::load {
namespace {

constexpr std::size_t default_count = 32;
constexpr Duration default_scenario_duration = std::chrono::seconds(1);
constexpr double default_held_event_rate = 5;
// Past this, a fixed rate of new connections waits for those being opened.
constexpr std::size_t most_opening_at_a_rate = 1024;
constexpr std::size_t spare_descriptors = 16;
constexpr std::size_t longest_header_bytes = 16 << 10;

void reserve_descriptors(std::size_t connections) {
  const std::size_t limit = net::raise_open_files_limit();
  if (connections + spare_descriptors <= limit) return;
  throw UsageError(fmt::format("{} connections need more open files than `ulimit -Hn`, {}, allows",
                               show_count(connections), show_count(limit)));
}

Report run_http2(Command& command) {
  if (command.audits) {
    if (!command.has_duration) command.options.duration = default_scenario_duration;
    return audit(command.options, command.audit_paths);
  }
  if (command.streams.empty()) {
    command.streams = {percent_encode(command.options.url.target, ",")};
    if (!command.count && !command.rate) command.count = default_count;
  }
  Http2Plan& plan = command.http2;
  plan.classes = parse_classes(command.streams);
  for (StreamClass& kind : plan.classes) {
    if (!kind.count) kind.count = command.count;
    if (!kind.requests) kind.requests = command.requests;
    if (!kind.rate && !kind.stalls) kind.rate = command.rate;
  }
  reserve_descriptors(plan.connections);
  Http2Load load(command.options, std::move(plan));
  load.execute();
  return load.report();
}

Report measure(Command& command) {
  if (command.mode == "h2") return run_http2(command);
  MessagePlan& plan = command.messages;
  AudiencePlan& audience = command.audience;
  reserve_descriptors(plan.senders + (command.mode == "calls" ? 1 : audience.subscribers));
  if (command.mode == "calls") return load_calls(command.options, plan);
  if (command.mode == "events") return load_events(command.options, plan, audience);
  if (!plan.rate) plan.rate = default_held_event_rate;
  if (audience.opening_rate) audience.opening_at_once = most_opening_at_a_rate;
  return load_connections(command.options, plan, audience);
}

std::string cannot_write(const std::string& path) {
  return fmt::format("cannot write {}: {}", path, std::strerror(errno));
}

// Before the run, so that a long one is not wasted. An earlier page stays until there is a new one.
void check_writable(const std::string& path) {
  const bool existed = access(path.c_str(), F_OK) == 0;
  std::FILE* file = std::fopen(path.c_str(), "a");
  if (file == nullptr) throw UsageError(cannot_write(path));
  std::fclose(file);
  if (!existed) std::remove(path.c_str());
}

bool write_all(std::FILE* file, const std::string& text) {
  return std::fwrite(text.data(), 1, text.size(), file) == text.size() && std::fflush(file) == 0;
}

bool write_page(const std::string& path, const std::string& page) {
  std::FILE* file = std::fopen(path.c_str(), "w");
  if (file == nullptr) return false;
  const bool is_written = write_all(file, page);
  return std::fclose(file) == 0 && is_written;
}

void say(std::string_view line) { write_all(stderr, fmt::format("weir-load: {}\n", line)); }

Status present(const Command& command, const Report& report) {
  Status status = report.failures.empty() ? Status::passed : Status::missed;
  if (!write_all(stdout, command.prints_json ? to_json(report) : to_text(report))) {
    say(cannot_write("the result"));
    status = Status::not_measured;
  }
  for (const std::string& line : report.warnings) say("warning: " + line);
  for (const std::string& line : report.failures) say("failed: " + line);
  if (!command.html_file.empty() && !write_page(command.html_file, to_html(report))) {
    say(printable(cannot_write(command.html_file)));
    status = Status::not_measured;
  }
  return status;
}

}  // namespace

net::Header parse_header(std::string_view text) {
  const std::size_t colon = text.find(':');
  const bool has_control = std::ranges::any_of(
      text, [](unsigned char byte) { return (byte < ' ' && byte != '\t') || byte == 0x7f; });
  if (colon == std::string_view::npos || !net::is_token(text.substr(0, colon)) || has_control ||
      text.size() > longest_header_bytes) {
    throw UsageError("--header takes 'Name: value', on one line of up to 16 KiB");
  }
  return {net::to_lower(text.substr(0, colon)), std::string(net::trim(text.substr(colon + 1)))};
}

Status carry_out(Command command) {
  try {
    if (!command.html_file.empty()) check_writable(command.html_file);
    Report report = measure(command);
    report.failures = missed(command.thresholds, report);
    return present(command, report);
  } catch (const UsageError& error) {
    return complain(command, error.what(), Status::bad_usage);
  } catch (const std::exception& error) {
    return complain(command, error.what(), Status::not_measured);
  }
}

Status complain(const Command& command, std::string_view cause, Status status) {
  const std::string line = printable(cause);
  say(line);
  if (command.prints_json) {
    write_all(stdout, wamp::to_json(wamp::Dict{{"ok", false}, {"error", line}}) + "\n");
  }
  return status;
}

}  // namespace weir::load
