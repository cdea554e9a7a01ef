#include "broker/jobs/job_service.hpp"

#include <absl/container/flat_hash_set.h>

#include <cmath>

#include "broker/jobs/runner.hpp"
#include "wamp/meta/arguments.hpp"
#include "wamp/pubsub/idempotency.hpp"

namespace weir::broker {
namespace {

using wamp::Arguments;
using wamp::Id;
using wamp::Message;
using wamp::Refusal;
using wamp::Session;

constexpr std::string_view job_stem = "weir.job.";
constexpr auto no_such_job = "weir.error.no_such_job";
constexpr std::size_t waits_per_session = 10'000;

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
  std::string name = "key-";
  for (const char byte : wamp::IdempotencyKeys::scoped(job.owner, job.procedure, key)) {
    for (const int shift : {4, 0}) name += "0123456789abcdef"[byte >> shift & 15];
  }
  return name;
}

class JobService final : public wamp::Service {
 public:
  JobService(wamp::Realm& realm, const JobLimits& limits, std::unique_ptr<Shelf> shelf)
      : realm_(realm),
        shelf_(std::move(shelf)),
        runner_(realm, limits, shelf_.get(), [this](const std::string& key) { on_change(key); }) {}

  // The others reach only the caller's own jobs.
  bool find_needs(const Session& /*caller*/, const Message& call,
                  std::vector<wamp::Need>& needs) const override {
    if (call.uri == "weir.job.start")
      needs.push_back({wamp::Action::call, procedure_in(Arguments(call.payload))});
    return call.uri.starts_with(job_stem);
  }

  bool on_call(Session& caller, Message& call) override {
    if (!call.uri.starts_with(job_stem)) return false;
    const std::string_view verb = std::string_view(call.uri).substr(job_stem.size());
    const Arguments arguments(call.payload);
    if (verb == "start") {
      start(caller, call.request, arguments);
    } else if (verb == "get") {
      get(caller, call, arguments);
    } else if (verb == "cancel") {
      runner_.cancel(key_in(caller, arguments), answer_with(caller, call.request, {}));
    } else if (verb == "forget") {
      runner_.forget(key_in(caller, arguments), answer_with(caller, call.request, {}));
    } else {
      return false;
    }
    return true;
  }

  bool on_cancel(Session& caller, Id request) override {
    const auto own = waits_.find(&caller);
    if (own == waits_.end() || !own->second.contains(request)) return false;
    realm_.refuse(caller, wamp::Type::call, request,
                  {wamp::errors::canceled, "the wait was cancelled"});
    end(*own->second[request]);
    return true;
  }

  void on_register(const wamp::Listing& registration) override {
    runner_.on_register(registration);
  }

  void on_leave(Session& session) override {
    const auto own = waits_.find(&session);
    if (own == waits_.end()) return;
    while (!own->second.empty()) end(*own->second.begin()->second);
    waits_.erase(own);
  }

 private:
  struct Wait {
    Session& caller;
    Id request;
    std::string key;
    bool wants_progress;
    std::unique_ptr<flow::Timer> deadline;
  };

  const std::string& procedure_in(const Arguments& arguments) const {
    const std::string& procedure = arguments.text(0, "procedure");
    wamp::check_uri(procedure, wamp::Match::exact, realm_.router().limits().uri_bytes);
    if (wamp::is_reserved(procedure)) {
      throw Refusal(wamp::errors::invalid_uri, "the broker's own procedures are not run as jobs");
    }
    return procedure;
  }

  std::string key_in(const Session& caller, const Arguments& arguments) const {
    const std::string& name = arguments.text(0, "name");
    check_job_name(name);
    std::string key = Job::key_of(wamp::user_of(*caller.identity), name);
    if (runner_.find(key) != nullptr) return key;
    throw Refusal(no_such_job, "you have no job " + wamp::quoted(name));
  }

  Job job_of(const Session& caller, const Arguments& arguments, const wamp::Dict& options) const {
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
            .queue_timeout = seconds_in(options["queue_timeout"], "queue_timeout", 86400),
            .timeout = seconds_in(options["run_timeout"], "run_timeout", 0),
            .lifespan = seconds_in(options["lifespan"], "lifespan", 3600),
            .max_tries = max_tries,
            .since = realm_.router().clock().wall(),
            .payload = arguments.nested_payload(1)};
  }

  void start(Session& caller, Id request, const Arguments& arguments) {
    const wamp::Dict* given = arguments.optional_dict(3, "options");
    const wamp::Dict options = given != nullptr ? *given : wamp::Dict();
    Job job = job_of(caller, arguments, options);
    const std::string* key = text_in(options, "idempotency_key");
    if (const std::string* name = text_in(options, "name")) {
      check_job_name(job.name = *name);
    } else {
      job.name = key != nullptr ? name_for_key(job, *key) : realm_.router().random().token(26);
    }
    std::string_view policy = key != nullptr ? "keep" : "refuse";
    if (const std::string* named = text_in(options, "if_exists")) policy = *named;
    if (policy != "refuse" && policy != "keep" && policy != "replace") {
      throw bad_option("if_exists", "refuse, keep or replace");
    }
    Shelf::Done answer = answer_with(caller, request, wamp::Payload::of({job.name}));
    if (runner_.find(job.key()) == nullptr || policy == "replace") {
      return runner_.add(std::move(job), std::move(answer));
    }
    if (policy == "keep") return runner_.confirm(job.key(), std::move(answer));
    throw Refusal("weir.error.job_exists", "you have a job " + wamp::quoted(job.name) + " already");
  }

  void get(Session& caller, const Message& call, const Arguments& arguments) {
    const std::string key = key_in(caller, arguments);
    const auto patience = seconds_in(arguments.value(1, "wait"), "wait", 0);
    if (patience.count() == 0 || runner_.find(key)->is_finished)
      return report(caller, call.request, key, {});
    auto& own = waits_[&caller];
    if (own.size() >= waits_per_session || own.contains(call.request)) {
      throw Refusal(wamp::errors::limit_exceeded,
                    "a session may wait 10000 times at once, each under its own request id");
    }
    const bool wants_progress = call.details["receive_progress"].boolean().value_or(false);
    Wait& wait = *(own[call.request] =
                       std::make_unique<Wait>(Wait{caller, call.request, key, wants_progress}));
    wait.deadline = std::make_unique<flow::Timer>(realm_.router().clock(), [this, &wait] {
      report(wait.caller, wait.request, wait.key, {});
      end(wait);
    });
    wait.deadline->start(patience);
    waits_by_job_[key].insert(&wait);
  }

  void on_change(const std::string& key) {
    const auto found = waits_by_job_.find(key);
    if (found == waits_by_job_.end()) return;
    const Job* job = runner_.find(key);
    for (Wait* wait : std::vector(found->second.begin(), found->second.end())) {
      if (job == nullptr || job->is_finished) {
        report(wait->caller, wait->request, key, {});
        end(*wait);
      } else if (wait->wants_progress && !wait->caller.is_congested) {
        // Each report is the whole state, so a reader that is behind can do without this one.
        report(wait->caller, wait->request, key, {{"progress", true}});
      }
    }
  }

  void report(Session& caller, Id request, const std::string& key, wamp::Dict details) {
    const Job* job = runner_.find(key);
    if (job == nullptr) {
      return realm_.refuse(caller, wamp::Type::call, request,
                           {no_such_job, "the job was forgotten"});
    }
    const std::string args = '[' + json_of(*job, runner_.is_running(key)) + ']';
    try {
      realm_.reply(caller, request, wamp::Payload::parse(wamp::Format::json, args),
                   std::move(details));
    } catch (const wamp::DecodeError& error) {
      if (details.empty())
        realm_.refuse(caller, wamp::Type::call, request,
                      {wamp::errors::limit_exceeded, error.what()});
    }
  }

  void end(Wait& wait) {
    const auto by_job = waits_by_job_.find(wait.key);
    by_job->second.erase(&wait);
    if (by_job->second.empty()) waits_by_job_.erase(by_job);
    auto& own = waits_.at(&wait.caller);
    own.erase(own.find(wait.request));
  }

  // The caller may have left by the time the disk answers.
  Shelf::Done answer_with(const Session& caller, Id request, wamp::Payload result) {
    return [this, session = caller.id(), request, result = std::move(result)](
               const Refusal* failure) { realm_.answer(session, request, result, failure); };
  }

  wamp::Realm& realm_;
  std::unique_ptr<Shelf> shelf_;
  absl::flat_hash_map<Session*, std::map<Id, std::unique_ptr<Wait>>> waits_;
  absl::flat_hash_map<std::string, absl::flat_hash_set<Wait*>> waits_by_job_;
  JobRunner runner_;
};

}  // namespace

std::unique_ptr<wamp::Service> make_job_service(wamp::Realm& realm, const JobLimits& limits,
                                                std::unique_ptr<Shelf> shelf) {
  return std::make_unique<JobService>(realm, limits, std::move(shelf));
}

}  // namespace weir::broker
