#include "wamp/rpc/calls.hpp"

#include <algorithm>

#include "flow/counters.hpp"
#include "wamp/options.hpp"
#include "wamp/realm.hpp"
#include "wamp/rpc/procedures.hpp"
#include "wamp/sessions.hpp"
#include "wamp/trace.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t remembered_cut_calls = 1024;
// Keeps a deadline within the clock's range.
constexpr std::uint64_t longest_timeout_ms = std::uint64_t{1} << 40;

// The caller cannot know yet that its call has ended, and its next parts must not start a new one.
void remember_cut(Ledger& caller, Id request) {
  auto& requests = caller.cut_short;
  if (requests.size() == remembered_cut_calls) requests.erase(requests.begin());
  requests.push_back(request);
}

void read_options(const Session& caller, const Options& options, Call& call) {
  const RealmSettings& settings = caller.realm->settings();
  call.wants_progress = options.flag("receive_progress");
  if (call.wants_progress) call.details.append("receive_progress", true);
  call.is_disclosed = options.flag("disclose_me") && settings.lets_clients_disclose;
  call.timeout_ms = std::min(options.count("timeout").value_or(0), longest_timeout_ms);
  if (settings.has_timeouts_in_seconds && !caller.transport.is_transient) {
    call.timeout_ms = std::min(call.timeout_ms * 1000, longest_timeout_ms);
  }
  if (const std::string* key = options.text("rkey"))
    call.demand.key = std::hash<std::string>()(*key);
  call.demand.has_passthru = options.copy_payload_options(call.details);
  if (call.demand.has_passthru) {
    require_announced(caller.features.caller_has_passthru, "payload_passthru_mode");
  }
}

template <class Pointer>
std::vector<Call*> in_order_of_arrival(const IdTable<Pointer>& table) {
  std::vector<Call*> calls = table.items();
  std::ranges::sort(calls, {}, &Call::arrival);
  return calls;
}

}  // namespace

bool Calls::call(Session& caller, Message& message, const Clearance& clearance) {
  const bool has_more = Options(message).flag("progress");
  if (has_more) {
    require_announced(caller.features.caller_sends_progress, "progressive_call_invocations");
  }
  Ledger& ledger = ledger_of(caller);
  if (continues(ledger, message, has_more)) return true;
  if (is_reserved(message.uri) && !has_more) return false;
  start(ledger, message, has_more, clearance);
  return true;
}

// Takes the message if it is a later part of an earlier call.
bool Calls::continues(Ledger& caller, Message& message, bool has_more) {
  if (Call* open = caller.made.find(message.request)) {
    add_part(*open, message, has_more);
    return true;
  }
  const auto cut = std::ranges::find(caller.cut_short, message.request);
  if (cut == caller.cut_short.end()) return false;
  if (!has_more) caller.cut_short.erase(cut);
  return true;
}

bool Calls::is_continued(Session& caller, Id request) const {
  const Ledger* ledger = caller.ledger;
  return ledger != nullptr &&
         (ledger->made.find(request) != nullptr ||
          std::ranges::find(ledger->cut_short, request) != ledger->cut_short.end());
}

bool Calls::is_invoked(Session& caller, Id request) const {
  const Ledger* ledger = caller.ledger;
  if (ledger == nullptr) return false;
  const Call* open = ledger->made.find(request);
  return open != nullptr && open->callee;
}

void Calls::on_refused(Session& caller, const Message& call) {
  if (Options(call).flag("progress")) remember_cut(ledger_of(caller), call.request);
}

void Calls::start(Ledger& caller, Message& message, bool has_more, const Clearance& clearance) {
  Router& router = realm_.router();
  // A callee may need other calls to finish its own, and an HTTP request was under way already.
  if (router.sessions().is_draining() && caller.taken.size() == 0 &&
      !caller.session.transport.is_transient) {
    throw Refusal(reasons::system_shutdown, "the broker is shutting down");
  }
  auto owned = std::make_unique<Call>();
  Call& call = *owned;
  call.caller = &caller;
  call.request = message.request;
  call.arrival = ++arrivals_;
  call.has_more_input = call.demand.has_parts = has_more;
  call.demand.key = caller.session.id();
  if (!message.details.empty()) {
    read_options(caller.session, Options(message), call);
    copy_trace_context(message.details, call.details);
  }
  call.is_disclosed = call.is_disclosed || clearance.discloses;
  if (!clearance.callees.empty()) call.demand.cleared = clearance.callees;

  // A name that is registered was checked then.
  Registration* registration = realm_.procedures().directory().find(message.uri, Match::exact);
  if (registration == nullptr) {
    if (!clearance.has_valid_uri) check_uri(message.uri, Match::exact, router.limits().uri_bytes);
    if (is_reserved(message.uri)) {
      throw Refusal(errors::feature_not_supported, "the broker's procedures take no call in parts");
    }
    registration = registration_for(message.uri, call.demand);
  }
  if (registration == nullptr) {
    throw Refusal(errors::no_such_procedure, "nobody has registered " + quoted(message.uri));
  }
  const std::size_t limit = router.limits().calls_per_session;
  if (caller.made.size() >= limit) {
    throw Refusal(errors::limit_exceeded,
                  "a session may have " + std::to_string(limit) + " calls open at most");
  }

  if (registration->match != Match::exact) call.details.append("procedure", std::move(message.uri));
  call.payload = std::move(message.payload);
  if (call.timeout_ms != 0) {
    call.deadline = std::make_unique<flow::Timer>(router.clock(), [this, &call] {
      abandon(call, Refusal(errors::timeout,
                            "no answer came within " + std::to_string(call.timeout_ms) + " ms"));
    });
    call.restart_deadline();
  }
  caller.made.add(call.request, std::move(owned));
  ++open_count_;
  call.started = router.clock().now();
  flow::count(flow::Count::calls_started);
  route(call, *registration);
}

void Calls::add_part(Call& call, Message& message, bool has_more) {
  if (!call.has_more_input) {
    throw Violation("CALL: request " + std::to_string(call.request) + " is still open");
  }
  call.has_more_input = has_more;
  if (call.is_interrupted) return;
  call.restart_deadline();
  const std::size_t bytes = message.payload.size();
  const bool is_behind = !call.callee || call.callee->session->is_congested;
  if (is_behind && !throttle(call, call.input_throttle, *call.caller, call.callee_ledger, bytes)) {
    return abandon(call, Refusal(errors::slow_reader, "the callee does not keep up with the call"));
  }
  if (call.callee) return send_invocation(call, std::move(message.payload), has_more);
  if (!keep(call, sizeof(Payload) + bytes)) {
    return fail(call, Refusal(errors::limit_exceeded, "too many bytes of calls are waiting"));
  }
  call.later_payloads.push_back(std::move(message.payload));
}

bool Calls::cancel(Session& caller, const Message& message) {
  const std::string* named = Options(message).text("mode");
  const std::string_view mode = named != nullptr ? std::string_view(*named) : "killnowait";
  if (mode != "skip" && mode != "kill" && mode != "killnowait") {
    throw Violation("CANCEL: 'mode' must be skip, kill or killnowait");
  }
  const Ledger* ledger = caller.ledger;
  if (ledger == nullptr) return false;
  Call* open = ledger->made.find(message.request);
  if (open == nullptr) return false;
  stop(*open, mode, errors::canceled);
  return true;
}

void Calls::stop(Call& call, std::string_view mode, std::string_view reason) {
  if (mode != "skip") interrupt(call, mode, reason);
  if (mode != "kill" || !call.is_interrupted) {
    fail(call, Refusal(errors::canceled, "the caller cancelled the call"));
  }
}

// Null for a call that has ended for its caller.
Call* Calls::answered_call(Session& callee, const Message& message) {
  Ledger& ledger = ledger_of(callee);
  if (Call* open = ledger.taken.find(message.request)) return open;
  if (message.request == 0 || message.request > ledger.last_invocation) {
    throw Violation(std::string(name_of(message.type)) + ": there was no invocation " +
                    std::to_string(message.request));
  }
  flow::count(flow::Dropped::late_answer);
  if (message.type == Type::yield && Options(message).flag("progress")) return nullptr;
  if (const auto orphan = ledger.orphans.extract(message.request)) {
    --orphan.mapped()->open_calls;
    on_slot_freed(*orphan.mapped());
  }
  return nullptr;
}

void Calls::yield(Session& callee, Message& message) {
  const Options options(message);
  const bool has_more = options.flag("progress");
  Dict details;
  const bool has_passthru = options.copy_payload_options(details);
  if (has_passthru) require_announced(callee.features.callee_has_passthru, "payload_passthru_mode");
  Call* call = answered_call(callee, message);
  if (call == nullptr) return;
  Session& caller = call->caller->session;
  call->is_answered = !has_more;
  if (has_passthru && !caller.features.caller_has_passthru) {
    return abandon(*call,
                   Refusal(errors::feature_not_supported,
                           "the result needs payload_passthru_mode, which was not in HELLO"));
  }
  if (!has_more && details.empty()) {
    realm_.router().post().send(caller, Type::result, call->request, 0, std::move(message.payload));
    return finish(*call);
  }
  if (!has_more) {
    realm_.reply(caller, call->request, std::move(message.payload), std::move(details));
    return finish(*call);
  }
  call->restart_deadline();
  if (!call->wants_progress) return flow::count(flow::Dropped::unwanted_progress);
  drop_kept(*call);
  if (caller.is_congested && !throttle(*call, call->results_throttle, *call->callee_ledger,
                                       call->caller, message.payload.size())) {
    return abandon(*call,
                   Refusal(errors::slow_reader, "the caller does not keep up with the results"));
  }
  details.append("progress", true);
  realm_.reply(caller, call->request, std::move(message.payload), std::move(details));
}

void Calls::error(Session& callee, Message& message) {
  if (message.request_type != Type::invocation) {
    throw Violation("ERROR: a client answers only an INVOCATION with one");
  }
  if (!is_valid_uri(message.uri) || message.uri.size() > realm_.router().limits().uri_bytes) {
    throw Violation("ERROR: " + quoted(message.uri) + " is not a URI");
  }
  Dict details;
  Options(message).copy_payload_options(details);
  Call* call = answered_call(callee, message);
  if (call == nullptr) return;
  call->is_answered = true;
  if (message.uri == errors::unavailable && !call->is_interrupted && !call->is_relayed) {
    return reroute(*call);
  }
  if (callee.is_remote() && call->caller->session.transport.is_transient &&
      Options(message).flag("by_router")) {
    details.append("by_router", true);
  }
  if (!call->is_relayed) flow::count(flow::Count::calls_failed);
  realm_.send(call->caller->session, {.type = Type::error,
                                      .request_type = Type::call,
                                      .request = call->request,
                                      .uri = std::move(message.uri),
                                      .details = std::move(details),
                                      .payload = std::move(message.payload)});
  finish(*call);
}

bool Calls::throttle(Call& call, std::unique_ptr<Throttle>& throttle, Ledger& sender,
                     Ledger* reader, std::size_t bytes) {
  if (!throttle) throttle = std::make_unique<Throttle>(realm_.router(), sender);
  if (reader != nullptr) reader->behind_on.insert(&call);
  return throttle->admit(bytes);
}

void Calls::on_caught_up(Session& session) {
  if (Ledger* ledger = session.ledger) {
    for (const Call* call : std::exchange(ledger->behind_on, {})) {
      if (call->caller == ledger && call->results_throttle) call->results_throttle->relax();
      if (call->callee_ledger == ledger && call->input_throttle) call->input_throttle->relax();
    }
  }
  // Calls wait only for callees, and far more subscribers than those catch up.
  if (waiting_.empty() || realm_.procedures().count_of(session) == 0) return;
  drain({waiting_.begin(), waiting_.end()});
}

void Calls::interrupt(Call& call, std::string_view mode, std::string_view reason) {
  if (!call.callee || call.is_answered || !call.callee->session->features.callee_cancels) return;
  if (std::exchange(call.is_interrupted, true)) return;
  realm_.send(*call.callee->session, {.type = Type::interrupt,
                                      .request = call.invocation,
                                      .details = {{"mode", mode}, {"reason", reason}}});
}

void Calls::abandon(Call& call, const Refusal& refusal) {
  interrupt(call, "killnowait", refusal.uri());
  fail(call, refusal);
}

void Calls::fail(Call& call, const Refusal& refusal) {
  if (!call.is_relayed) flow::count(flow::Count::calls_failed);
  realm_.refuse(call.caller->session, Type::call, call.request, refusal);
  finish(call);
}

void Calls::finish(Call& call) {
  --open_count_;
  // The clock stands still during a turn, so this reads no timer.
  if (!call.is_relayed) flow::count_call_latency(realm_.router().clock().now() - call.started);
  if (call.queue != nullptr) dequeue(call);
  drop_kept(call);
  const std::shared_ptr<Callee> callee = call.callee ? take_from_callee(call) : nullptr;
  Ledger& caller = *call.caller;
  if (call.results_throttle) caller.behind_on.erase(&call);
  if (call.has_more_input) remember_cut(caller, call.request);
  caller.made.erase(call.request);
  if (callee) on_slot_freed(*callee);
}

void Calls::drop_calls_from(Session& caller) {
  const Ledger* ledger = caller.ledger;
  if (ledger == nullptr) return;
  const std::vector<Call*> calls = in_order_of_arrival(ledger->made);
  // Out of the queues first, or the slots that the others free would go to these.
  for (Call* call : calls) {
    if (call->queue != nullptr) dequeue(*call);
  }
  for (Call* call : calls) {
    interrupt(*call, "killnowait", errors::canceled);
    finish(*call);
  }
}

void Calls::drop_calls_to(Session& callee) {
  const Ledger* ledger = callee.ledger;
  if (ledger == nullptr) return;
  for (Call* call : in_order_of_arrival(ledger->taken)) {
    fail(*call, Refusal(errors::canceled, "the callee left before it answered"));
  }
  callee.ledger = nullptr;
  ledgers_.erase(&callee);
}

void Calls::abandon_calls_to(Session& callee, const Refusal& refusal) {
  const Ledger* ledger = callee.ledger;
  if (ledger == nullptr) return;
  for (Call* call : in_order_of_arrival(ledger->taken)) abandon(*call, refusal);
}

Ledger& Calls::ledger_of(Session& session) {
  if (session.ledger == nullptr) {
    session.ledger = (ledgers_[&session] = std::make_unique<Ledger>(Ledger{session})).get();
  }
  return *session.ledger;
}

}  // namespace weir::wamp
