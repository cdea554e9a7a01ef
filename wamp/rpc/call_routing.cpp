// The part of Calls that takes a call to a callee: at once, through a queue, or a second time.
#include <algorithm>

#include "wamp/footprint.hpp"
#include "wamp/realm.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/rpc/procedures.hpp"

namespace weir::wamp {
namespace {

Refusal no_callee_for(const Call& call, const Registration& registration) {
  const auto is_cut_off = [](const auto& callee) { return callee->session->is_cut_off; };
  if (std::ranges::any_of(registration.callees, is_cut_off)) {
    return {errors::cluster_unavailable,
            "the callee of " + quoted(registration.uri) + " is on a node that is out of reach"};
  }
  if (!registration.callees.empty() && call.demand.unavailable.empty()) {
    if (call.demand.has_parts) {
      return {errors::feature_not_supported,
              "the callee did not announce progressive_call_invocations and call_canceling"};
    }
    if (call.demand.has_passthru) {
      return {errors::feature_not_supported, "the callee did not announce payload_passthru_mode"};
    }
  }
  return {errors::no_available_callee,
          "no callee of " + quoted(registration.uri) + " is available"};
}

std::size_t bytes_to_keep(const Call& call) {
  return sizeof call + footprint_of(call.details) + call.payload.size();
}

std::size_t queue_limit(const Realm& realm, const Registration& registration) {
  std::size_t limit = realm.router().limits().queued_calls;
  for (const CallQueuePolicy& policy : realm.settings().call_queues) {
    if (matches(policy.pattern, policy.match, registration.uri)) limit = policy.calls;
  }
  return limit;
}

}  // namespace

// A pattern is passed over for a name that none of its callees may register.
Registration* Calls::registration_for(const std::string& procedure, Demand& demand) const {
  const auto& directory = realm_.procedures().directory();
  Registration* best = directory.best_match(procedure);
  if (best == nullptr || best->match == Match::exact || realm_.settings().is_open) return best;
  demand.procedure = procedure;
  best = nullptr;
  directory.for_each_match(procedure, [&](Registration& registration) {
    const auto is_allowed = [&](const auto& callee) { return demand.allows(*callee->session); };
    if (best == nullptr && std::ranges::any_of(registration.callees, is_allowed))
      best = &registration;
  });
  return best;
}

void Calls::route(Call& call, Registration& registration) {
  if (call.is_relayed) return fail(call, Refusal(errors::unavailable, "it has unregistered"));
  const auto* chosen = registration.choose(call.demand, realm_.router().random());
  if (chosen == nullptr) return fail(call, no_callee_for(call, registration));
  Callee& callee = **chosen;
  if (callee.is_free()) return invoke(call, *chosen);
  enqueue(call, registration.policy == Policy::sticky ? callee.queue : registration.queue, callee);
}

void Calls::reroute(Call& call) {
  Registration* registration = call.callee->registration;
  if (registration == nullptr || !call.can_reroute) {
    return fail(call, Refusal(errors::no_available_callee,
                              "the callee is unavailable, and the call cannot go to another"));
  }
  call.demand.unavailable.push_back(call.callee->session->id());
  const std::shared_ptr<Callee> unavailable = take_from_callee(call);
  call.is_answered = false;
  if (unavailable->wants_timeout) call.restart_deadline();
  route(call, *registration);
  on_slot_freed(*unavailable);
}

void Calls::invoke(Call& call, const std::shared_ptr<Callee>& callee) {
  Ledger& ledger = ledger_of(*callee->session);
  call.callee = callee;
  call.callee_ledger = &ledger;
  call.invocation = ++ledger.last_invocation;
  ledger.taken.add(call.invocation, &call);
  ++callee->open_calls;
  if (callee->wants_timeout && call.deadline) call.deadline->cancel();

  call.can_reroute = callee->registration->policy != Policy::single && !call.demand.has_parts &&
                     !call.is_relayed && (call.kept_bytes != 0 || keep(call, bytes_to_keep(call)));
  if (call.can_reroute) return send_invocation(call, Payload(call.payload), false);

  std::size_t parts_left = call.later_payloads.size();
  send_invocation(call, std::move(call.payload), parts_left != 0 || call.has_more_input);
  for (Payload& part : call.later_payloads) {
    --parts_left;
    send_invocation(call, std::move(part), parts_left != 0 || call.has_more_input);
  }
  drop_kept(call);
  if (!call.details.empty() && !call.has_more_input) call.details = Dict();
  if (call.input_throttle) call.input_throttle->relax();
}

void Calls::send_invocation(const Call& call, Payload&& payload, bool has_more) {
  const Callee& callee = *call.callee;
  if (call.details.empty() && !call.is_disclosed && !callee.wants_caller && call.timeout_ms == 0 &&
      !has_more) {
    return realm_.router().post().send(*callee.session, Type::invocation, call.invocation,
                                       callee.registration_id, std::move(payload));
  }
  Message message{.type = Type::invocation,
                  .request = call.invocation,
                  .id = callee.registration_id,
                  .details = call.details,
                  .payload = std::move(payload)};
  if (call.is_disclosed || (callee.wants_caller && !call.is_relayed)) {
    disclose(*call.caller->session.identity, "caller", message.details);
  }
  if (callee.wants_timeout && call.timeout_ms != 0) {
    const bool in_seconds = realm_.settings().has_timeouts_in_seconds;
    message.details.append("timeout",
                           in_seconds ? (call.timeout_ms + 999) / 1000 : call.timeout_ms);
  }
  if (has_more) message.details.append("progress", true);
  realm_.send(*callee.session, std::move(message));
}

std::shared_ptr<Callee> Calls::take_from_callee(Call& call) {
  Ledger& ledger = *std::exchange(call.callee_ledger, nullptr);
  ledger.taken.erase(call.invocation);
  if (call.input_throttle) ledger.behind_on.erase(&call);
  // An interrupted callee need not answer, so its slot cannot wait for that.
  if (call.callee->concurrency != 0 && !call.is_answered && !call.is_interrupted) {
    ledger.orphans.emplace(call.invocation, call.callee);
  } else {
    --call.callee->open_calls;
  }
  return std::move(call.callee);
}

void Calls::on_slot_freed(Callee& callee) {
  if (callee.concurrency == 0 || callee.registration == nullptr || waiting_.empty()) return;
  drain({&callee.registration->queue, &callee.queue});
}

void Calls::on_callee_added(Callee& callee) {
  if (!waiting_.empty()) drain({&callee.registration->queue});
}

void Calls::on_callee_removed(Callee& callee, Registration& registration) {
  while (!callee.queue.calls.empty()) {
    Call& call = *callee.queue.calls.front();
    dequeue(call);
    route(call, registration);
  }
  if (!waiting_.empty()) drain({&registration.queue});
}

bool Calls::keep(Call& call, std::size_t bytes) {
  if (kept_bytes_ + bytes > realm_.router().limits().kept_call_bytes) return false;
  kept_bytes_ += bytes;
  call.kept_bytes += bytes;
  if (call.queue != nullptr) call.queue->bytes += bytes;
  return true;
}

void Calls::drop_kept(Call& call) {
  if (call.kept_bytes == 0) return;
  kept_bytes_ -= std::exchange(call.kept_bytes, 0);
  call.can_reroute = false;
  call.payload = {};
  call.later_payloads.clear();
}

void Calls::enqueue(Call& call, CallQueue& queue, const Callee& busy) {
  const Limits& limits = realm_.router().limits();
  const std::string name = quoted(queue.registration->uri);
  if (busy.is_at_limit() && queue.calls.size() >= queue_limit(realm_, *queue.registration)) {
    return fail(call, Refusal(errors::max_concurrency_reached,
                              "the callees of " + name + " are at their concurrency, and " +
                                  std::to_string(queue.calls.size()) + " calls are waiting"));
  }
  if (queue.bytes >= limits.queued_call_bytes ||
      (call.kept_bytes == 0 && !keep(call, bytes_to_keep(call)))) {
    return fail(call, Refusal(errors::no_available_callee,
                              "the callees of " + name + " are behind, and its queue is full"));
  }
  // A call that comes back keeps its place before those that came after it.
  auto place = queue.calls.end();
  while (place != queue.calls.begin() && (*std::prev(place))->arrival > call.arrival) --place;
  call.place = queue.calls.insert(place, &call);
  call.queue = &queue;
  queue.bytes += call.kept_bytes;
  waiting_.insert(&queue);
}

void Calls::dequeue(Call& call) {
  CallQueue& queue = *std::exchange(call.queue, nullptr);
  queue.calls.erase(call.place);
  queue.bytes -= call.kept_bytes;
  if (queue.calls.empty()) waiting_.erase(&queue);
}

// Oldest first across the queues, since the spec keeps a caller's order across procedures.
void Calls::drain(std::vector<CallQueue*> queues) {
  const auto is_younger = [](const CallQueue* one, const CallQueue* other) {
    return one->calls.front()->arrival > other->calls.front()->arrival;
  };
  std::erase_if(queues, [](const CallQueue* queue) { return queue->calls.empty(); });
  std::ranges::make_heap(queues, is_younger);
  while (!queues.empty()) {
    std::ranges::pop_heap(queues, is_younger);
    CallQueue& queue = *queues.back();
    if (serve_front(queue) && !queue.calls.empty()) {
      std::ranges::push_heap(queues, is_younger);
    } else {
      queues.pop_back();
    }
  }
}

// Says whether the oldest call has left the queue.
bool Calls::serve_front(CallQueue& queue) {
  Call& call = *queue.calls.front();
  const std::shared_ptr<Callee> owner = queue.owner.lock();
  const auto* chosen =
      owner ? &owner : queue.registration->choose(call.demand, realm_.router().random());
  if (owner && owner->session->is_cut_off) chosen = nullptr;
  if (chosen != nullptr && !(*chosen)->is_free()) return false;
  dequeue(call);
  if (chosen != nullptr) {
    invoke(call, *chosen);
  } else {
    fail(call, no_callee_for(call, *queue.registration));
  }
  return true;
}

}  // namespace weir::wamp
