#include "broker/jobs/job_calls.hpp"

#include <cmath>
#include <utility>

#include "flow/counters.hpp"
#include "flow/digits.hpp"
#include "wamp/pubsub/idempotency.hpp"
#include "wamp/trace.hpp"

namespace weir::broker {
namespace {

using wamp::Arguments;
using wamp::Id;
using wamp::Message;
using wamp::Refusal;
using wamp::Session;

constexpr std::string_view job_stem = "weir.job.";

Refusal bad_option(std::string_view name, const char* expected) {
  return {wamp::errors::invalid_argument, wamp::quoted(name) + " must be " + expected};
}

std::chrono::milliseconds seconds_in(const wamp::Value& value, const char* name, double absent) {
  constexpr double ten_years = 10 * 365 * 86400.0;
  const double seconds = value.is_null() ? absent : value.number().value_or(-1);
  if (!(seconds >= 0 && seconds <= ten_years))
    throw bad_option(name, "seconds, from 0 to ten years");
  return std::chrono::milliseconds(std::llround(seconds * 1000));
}

const std::string* text_in(const wamp::Dict& options, const char* name) {
  const wamp::Value& value = options[name];
  if (!value.is_null() && value.text() == nullptr) throw bad_option(name, "a string");
  return value.text();
}

// These letters stand in a URL as they are.
void check_job_name(const std::string& name) {
  constexpr std::string_view letters =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.:@";
  if (name.empty() || name.size() > 200 || name.starts_with('.') ||
      name.find_first_not_of(letters) != std::string::npos) {
    throw bad_option("name", "1 to 200 of A-Z a-z 0-9 - _ . : @, and not begin with a dot");
  }
}

std::string name_for_key(const Job& job, const std::string& key) {
  return "key-" + flow::to_hex(wamp::IdempotencyKeys::scoped(job.owner, job.procedure, key));
}

std::string key_in(const Session& caller, const Arguments& arguments) {
  const std::string& name = arguments.text(0, "name");
  check_job_name(name);
  return Job::key_of(wamp::user_of(*caller.identity), name);
}

IfExists if_exists_in(const wamp::Dict& options, IfExists absent) {
  const std::string* named = text_in(options, "if_exists");
  if (named == nullptr) return absent;
  if (*named == "refuse") return IfExists::refuse;
  if (*named == "keep") return IfExists::keep;
  if (*named == "replace") return IfExists::replace;
  throw bad_option("if_exists", "refuse, keep or replace");
}

}  // namespace

// The others reach only the caller's own jobs.
bool JobCalls::find_needs(const Session& /*caller*/, const Message& call,
                          std::vector<wamp::Need>& needs) const {
  if (call.uri == "weir.job.start")
    needs.push_back({wamp::Action::call, procedure_in(Arguments(call.payload))});
  return call.uri.starts_with(job_stem);
}

bool JobCalls::on_call(Session& caller, Message& call) {
  if (!call.uri.starts_with(job_stem)) return false;
  const std::string_view verb = std::string_view(call.uri).substr(job_stem.size());
  const Arguments arguments(call.payload);
  if (verb == "start") {
    on_start(caller, call, arguments);
  } else if (verb == "get") {
    get(caller, {.request = call.request,
                 .key = key_in(caller, arguments),
                 .patience = seconds_in(arguments.value(1, "wait"), "wait", 0),
                 .wants_progress = call.details["receive_progress"].boolean().value_or(false)});
  } else if (verb == "cancel") {
    cancel(key_in(caller, arguments), answer_with(caller, call.request, {}));
  } else if (verb == "forget") {
    forget(key_in(caller, arguments), answer_with(caller, call.request, {}));
  } else {
    return false;
  }
  return true;
}

const std::string& JobCalls::procedure_in(const Arguments& arguments) const {
  const std::string& procedure = arguments.text(0, "procedure");
  wamp::check_uri(procedure, wamp::Match::exact, realm_.router().limits().uri_bytes);
  if (wamp::is_reserved(procedure)) {
    throw Refusal(wamp::errors::invalid_uri, "the broker's own procedures are not run as jobs");
  }
  return procedure;
}

Job JobCalls::job_of(const Session& caller, const Arguments& arguments,
                     const wamp::Dict& options) const {
  const wamp::Identity& identity = *caller.identity;
  const std::string& procedure = procedure_in(arguments);
  const wamp::Value& tries = options["tries"];
  const std::uint64_t max_tries = tries.is_null() ? 3 : tries.unsigned_integer().value_or(0);
  if (max_tries == 0) throw bad_option("tries", "a whole number, 1 or more");
  const auto verdict = identity.permissions
                           ? identity.permissions->decide(wamp::Action::call, procedure)
                           : std::nullopt;
  return {.owner = wamp::user_of(identity),
          .procedure = procedure,
          .session = identity.session,
          .authid = identity.authid,
          .authrole = identity.authrole,
          .is_disclosed =
              options["disclose_me"].boolean().value_or(false) || (verdict && verdict->discloses),
          .is_by_role = !identity.permissions || identity.permissions->granted().empty(),
          .queue_timeout = seconds_in(options["queue_timeout"], "queue_timeout", 86400),
          .timeout = seconds_in(options["run_timeout"], "run_timeout", 0),
          .lifespan = seconds_in(options["lifespan"], "lifespan", 3600),
          .max_tries = max_tries,
          .since = realm_.router().clock().wall(),
          .payload = arguments.nested_payload(1)};
}

void JobCalls::on_start(const Session& caller, const Message& call, const Arguments& arguments) {
  const wamp::Dict* given = arguments.optional_dict(3, "options");
  const wamp::Dict options = given != nullptr ? *given : wamp::Dict();
  Job job = job_of(caller, arguments, options);
  wamp::copy_trace_context(options, job.trace);
  wamp::copy_trace_context(call.details, job.trace);
  const std::string* key = text_in(options, "idempotency_key");
  if (const std::string* name = text_in(options, "name")) {
    check_job_name(job.name = *name);
  } else {
    job.name = key != nullptr ? name_for_key(job, *key) : realm_.router().random().token(26);
  }
  const IfExists if_exists =
      if_exists_in(options, key != nullptr ? IfExists::keep : IfExists::refuse);
  Shelf::Done answer = answer_with(caller, call.request, wamp::Payload::of({job.name}));
  start(std::move(job), if_exists, [answer = std::move(answer)](const Refusal* failure) {
    if (failure == nullptr) flow::count(flow::Count::jobs_started);
    answer(failure);
  });
}

// The caller may have left by the time the disk or Redis answers.
Shelf::Done JobCalls::answer_with(const Session& caller, Id request, wamp::Payload result) {
  return [this, session = caller.id(), request, result = std::move(result)](
             const Refusal* failure) { realm_.answer(session, request, result, failure); };
}

}  // namespace weir::broker
