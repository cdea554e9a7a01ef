#include "broker/redis/greeting.hpp"

#include <string_view>

#include "broker/log/log.hpp"
#include "broker/redis/resp.hpp"
#include "flow/digits.hpp"

namespace weir::broker::redis {
namespace {

constexpr int least_major_version = 7;

Failure refusal_by(const Target& target, std::string_view what) {
  return {.cause = target.name() + ' ' + on_one_line(what), .is_refusal = true};
}

std::optional<Failure> judge_hello(const Target& target, const Reply& hello) {
  const std::string_view mode = value_in(hello, "mode").value_or("");
  if (target.is_sentinel) {
    if (mode == "sentinel") return std::nullopt;
    return refusal_by(target, "is no sentinel; for Redis itself, use redis://");
  }
  if (mode == "sentinel") return refusal_by(target, "is a sentinel; use redis+sentinel://");
  if (mode == "cluster") {
    return refusal_by(target,
                      "runs in cluster mode; Weir needs one master, with or without Sentinel");
  }
  const std::string_view version = value_in(hello, "version").value_or("");
  if (flow::parse_number<int>(version.substr(0, version.find('.'))) < least_major_version) {
    return refusal_by(target, "has version " + in_quotes(version) + "; Weir needs 7 or later");
  }
  if (value_in(hello, "role") == "master") return std::nullopt;
  return Failure{target.name() + " is a replica, not the master"};
}

}  // namespace

std::string Target::name() const {
  return (is_sentinel ? "Sentinel at " : "Redis at ") + on_one_line(address.to_string());
}

std::vector<Command> greeting_for(const Target& target) {
  std::vector<Command> commands;
  if (!target.login.empty()) {
    Command& auth = commands.emplace_back().add("AUTH");
    if (!target.login.user.empty()) auth.add(target.login.user);
    auth.add(target.login.password);
  }
  // HELLO tells the version, mode and role, and no ACL rule can forbid it.
  commands.push_back({"HELLO", "2", "SETNAME", "weir"});
  if (target.database != 0) commands.emplace_back().add("SELECT").add_number(target.database);
  // Unlike those, this fails while Redis loads its data.
  commands.push_back({"PING"});
  return commands;
}

std::optional<Failure> judge_greeting(const Target& target, const Reply& reply) {
  if (reply.kind == Reply::Kind::error) return failure_for(target, reply);
  return reply.kind == Reply::Kind::list ? judge_hello(target, reply) : std::nullopt;
}

Failure failure_for(const Target& target, const Reply& error) {
  const std::string_view text = error.text;
  if (is_error(error, "NOAUTH")) {
    Failure failure = refusal_by(target, "needs a password, and none is set (NOAUTH)");
    failure.lacks_login = true;
    return failure;
  }
  if (is_error(error, "WRONGPASS")) {
    return refusal_by(target, "does not accept the user name or password (WRONGPASS)");
  }
  // This error goes on to quote the command's words, which may be a password.
  if (text.starts_with("ERR unknown command") || text.starts_with("ERR wrong number")) {
    return refusal_by(target, "lacks a command of Redis 7; Weir needs version 7 or later");
  }
  Failure failure = refusal_by(target, "says: " + error.text);
  failure.is_refusal = is_error(error, "NOPERM") || is_error(error, "DENIED") ||
                       text.starts_with("ERR AUTH") || text.starts_with("ERR DB index") ||
                       text.starts_with("ERR invalid password") ||
                       text.starts_with("ERR Client sent AUTH");
  return failure;
}

}  // namespace weir::broker::redis
