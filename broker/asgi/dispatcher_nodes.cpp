// The part of Dispatcher that takes requests to and from the other nodes of a cluster. Credit runs
// from the link to the worker as on one node, so it also bounds what is on the way between two.
#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

#include "broker/asgi/dispatcher.hpp"
#include "broker/asgi/protocol.hpp"
#include "wamp/realm.hpp"
#include "wamp/sessions.hpp"

namespace weir::broker::asgi {
namespace {

using Kind = Letter::Kind;

// A pairing outlasts an outage of Redis, but a client or an application should not wait that long.
constexpr std::chrono::milliseconds longest_silence(2000);
constexpr std::size_t most_bytes_while_behind = 16 << 20;
constexpr std::uint64_t longest_wait_ms = std::uint64_t{1} << 40;
constexpr auto host_is_gone = "the node of the worker that had the request is out of reach";
constexpr auto origin_is_gone = "the client's node is out of reach";

// A copy, for work that ends them.
std::vector<Request*> listed(const absl::flat_hash_set<Request*>& requests) {
  return {requests.begin(), requests.end()};
}

}  // namespace

void Dispatcher::on_paired(wamp::NodeId node) {
  on_parted(node);
  neighbors_.try_emplace(node, node, realm_.router().clock(),
                         [this](Neighbor& neighbor) { give_up_on(neighbor); });
  assign_waiting();
}

void Dispatcher::on_parted(wamp::NodeId node) {
  const auto found = neighbors_.find(node);
  if (found == neighbors_.end()) return;
  Neighbor& neighbor = found->second;
  neighbor.worker_count = 0;
  neighbor.waits_since.reset();
  give_up_on(neighbor);
  for (Request* request : listed(neighbor.workers.requests)) remove(*request);
  neighbors_.erase(found);
  release_workers();
  assign_waiting();
}

void Dispatcher::on_condition(wamp::NodeId node) {
  const auto found = neighbors_.find(node);
  if (found == neighbors_.end()) return;
  Neighbor& neighbor = found->second;
  if (courier_->is_reachable(node)) {
    neighbor.patience.cancel();
  } else {
    end_turn(neighbor);
    if (!neighbor.patience.is_running()) neighbor.patience.start(longest_silence);
  }
  if (!courier_->is_behind(node) && std::exchange(neighbor.bytes_while_behind, 0) != 0) {
    release_workers();
  }
  catch_up(neighbor.workers);
}

// If it comes back, it hears that these have ended.
void Dispatcher::give_up_on(Neighbor& neighbor) {
  end_turn(neighbor);
  for (Request* request : neighbor.workers.requests) {
    interrupt(*request, worker_failed, host_is_gone);
  }
  for (Request* guest : listed(neighbor.guests)) {
    interrupt(*guest, worker_failed, host_is_gone);
    forward(*guest,
            wamp::Payload::of({"closed", guest->reply, net::close_code::abnormal, origin_is_gone}));
    on_client_left(*guest);
  }
  if (std::exchange(neighbor.bytes_while_behind, 0) != 0) release_workers();
}

void Dispatcher::on_letter(wamp::NodeId from, std::string_view bytes) {
  const auto found = neighbors_.find(from);
  if (found == neighbors_.end()) return;
  Letter letter = read_letter(bytes);
  if (letter.kind <= Kind::pass) return hear_origin(found->second, letter);
  hear_host(found->second, letter);
}

void Dispatcher::hear_origin(Neighbor& origin, Letter& letter) {
  const auto found = requests_.find(letter.subject);
  Request* guest = found != requests_.end() ? found->second.get() : nullptr;
  if (guest != nullptr && guest->origin != &origin) guest = nullptr;
  switch (letter.kind) {
    case Kind::offer: return consider_offer(origin, letter);
    case Kind::forward:
      if (guest != nullptr) forward(*guest, std::move(letter.payload));
      return;
    case Kind::end:
      if (guest != nullptr) on_client_left(*guest);
      return;
    case Kind::want:
      origin.waits_since = realm_.router().clock().now() -
                           std::chrono::milliseconds(std::min(letter.number, longest_wait_ms));
      return assign_waiting();
    case Kind::pass: end_turn(origin); return assign_waiting();
    default: throw wamp::DecodeError("a letter about a request is of no known kind");
  }
}

void Dispatcher::consider_offer(Neighbor& origin, Letter& offer) {
  end_turn(origin);
  const bool is_stopping = realm_.router().sessions().is_draining();
  Worker* worker = is_stopping || requests_.contains(offer.subject) ? nullptr : pick_worker();
  // Letters from before a silence may come after the node was given up on.
  if (!courier_->is_reachable(origin.node) && !origin.patience.is_running()) {
    origin.patience.start(longest_silence);
  }
  if (worker != nullptr) {
    Request& guest = add_request(offer.subject);
    guest.origin = &origin;
    origin.guests.insert(&guest);
    give(guest, *worker);
    tell(*worker, std::move(offer.payload));
  }
  const std::size_t slots = free_slots();
  origin.was_told_full = slots == 0;
  write(origin, {worker != nullptr ? Kind::taken : Kind::refused, offer.subject, slots});
  assign_waiting();
}

void Dispatcher::hear_host(Neighbor& host, Letter& letter) {
  const auto found = requests_.find(letter.subject);
  Request* request = found != requests_.end() ? found->second.get() : nullptr;
  if (request != nullptr && request->worker != &host.workers) request = nullptr;
  switch (letter.kind) {
    case Kind::room:
    case Kind::turn:
      host.worker_count = letter.subject;
      host.free_slots = letter.number;
      if (letter.kind == Kind::turn) {
        offer_waiting();
        write(host, {Kind::pass});
        host.was_asked_for_turn = false;
      }
      return assign_waiting();
    case Kind::taken:
    case Kind::refused:
      if (request == nullptr || !request->is_offered) {
        throw wamp::DecodeError("a node has answered an offer that it did not get");
      }
      host.free_slots = letter.number;
      return on_offer_answered(host, *request, letter.kind == Kind::taken);
    case Kind::answer:
      if (request == nullptr || request->link == nullptr) return;
      return realm_.reply(*request->link, request->call, std::move(letter.payload));
    case Kind::failed:
      if (request == nullptr || request->link == nullptr) return;
      return realm_.send(*request->link, {.type = wamp::Type::error,
                                          .request_type = wamp::Type::call,
                                          .request = request->call,
                                          .uri = worker_failed,
                                          .payload = std::move(letter.payload)});
    case Kind::hold:
      if (request == nullptr || request->link == nullptr) return;
      if (std::exchange(request->is_held_by_host, letter.number != 0) == (letter.number != 0))
        return;
      if (letter.number != 0) return realm_.router().post().hold(*request->link);
      return realm_.router().post().release(*request->link);
    default: throw wamp::DecodeError("a letter about a request is of no known kind");
  }
}

void Dispatcher::on_offer_answered(Neighbor& host, Request& request, bool is_taken) {
  --host.open_offers;
  if (is_taken) {
    request.is_offered = false;
    request.outbox_bytes -= cost_of(request.outbox.front());
    request.outbox.pop_front();
    request.place = host.workers.stalled.insert(host.workers.stalled.end(), &request);
    return catch_up(host.workers);
  }
  host.workers.requests.erase(&request);
  request.worker = nullptr;
  request.is_offered = false;
  if (request.link == nullptr) {
    remove(request);
  } else {
    const auto is_younger = [&](const Request* other) { return other->arrival > request.arrival; };
    request.place = waiting_.insert(std::ranges::find_if(waiting_, is_younger), &request);
    waiting_bytes_ += request.outbox_bytes;
    request.deadline.start_at(request.arrival + limits_.wait);
  }
  assign_waiting();
}

bool Dispatcher::is_clear(const Neighbor& neighbor) const {
  return courier_->is_reachable(neighbor.node) && !courier_->is_behind(neighbor.node);
}

// To the node whose workers have the fewest requests from here.
void Dispatcher::offer_waiting() {
  const auto rank = [](const Neighbor& host) {
    return std::pair(static_cast<double>(host.workers.requests.size()) / host.worker_count,
                     host.workers.turn);
  };
  while (!waiting_.empty()) {
    Neighbor* best = nullptr;
    for (auto& [node, host] : neighbors_) {
      if (host.worker_count == 0 || host.free_slots <= host.open_offers || !is_clear(host))
        continue;
      if (best == nullptr || rank(host) < rank(*best)) best = &host;
    }
    if (best == nullptr) return;
    Request& request = *waiting_.front();
    give(request, best->workers);
    request.is_offered = true;
    ++best->open_offers;
    write(*best, {Kind::offer, request.reply, 0, request.outbox.front()});
  }
}

// Tells each neighbor what it has to hear: that requests wait here, or that workers have room.
void Dispatcher::write_to_neighbors() {
  const std::size_t workers = worker_count();
  const std::size_t slots = free_slots();
  for (auto& [node, neighbor] : neighbors_) {
    if (neighbor.told_worker_count != workers || (neighbor.was_told_full && slots != 0)) {
      tell_room(neighbor, Kind::room, slots);
    }
    if (waiting_.empty() || neighbor.worker_count == 0 || !is_clear(neighbor)) continue;
    if (std::exchange(neighbor.was_asked_for_turn, true)) continue;
    const auto waited = std::chrono::floor<std::chrono::milliseconds>(
        realm_.router().clock().now() - waiting_.front()->arrival);
    write(neighbor, {Kind::want, 0, static_cast<std::uint64_t>(waited.count())});
  }
}

void Dispatcher::tell_room(Neighbor& neighbor, Letter::Kind kind, std::size_t slots) {
  neighbor.told_worker_count = worker_count();
  neighbor.was_told_full = slots == 0;
  write(neighbor, {kind, neighbor.told_worker_count, slots});
}

// A busy node would otherwise give every slot that comes free to its own clients.
bool Dispatcher::give_turn() {
  Neighbor* oldest = nullptr;
  for (auto& [node, origin] : neighbors_) {
    if (!origin.waits_since || origin.has_turn || !courier_->is_reachable(node)) continue;
    if (oldest == nullptr || origin.waits_since < oldest->waits_since) oldest = &origin;
  }
  if (oldest == nullptr) return false;
  if (!waiting_.empty() && waiting_.front()->arrival <= *oldest->waits_since) return false;
  const std::size_t slots = free_slots();
  if (slots == 0) return false;
  tell_room(*oldest, Kind::turn, waiting_.empty() ? slots : 1);
  oldest->waits_since.reset();
  oldest->has_turn = true;
  ++kept_slots_;
  return true;
}

void Dispatcher::end_turn(Neighbor& origin) {
  if (std::exchange(origin.has_turn, false)) --kept_slots_;
}

// Credit bounds each request, but not how many there are.
void Dispatcher::answer_guest(Request& guest, wamp::Payload payload) {
  Neighbor& origin = *guest.origin;
  if (courier_->is_behind(origin.node)) origin.bytes_while_behind += cost_of(payload);
  write(origin, {Kind::answer, guest.reply, 0, std::move(payload)});
  if (origin.bytes_while_behind > most_bytes_while_behind &&
      !std::exchange(guest.worker->is_held, true)) {
    realm_.router().post().hold(*guest.worker->session);
  }
}

void Dispatcher::release_workers() {
  for (const auto& [session, worker] : workers_) {
    if (std::exchange(worker->is_held, false)) realm_.router().post().release(*worker->session);
  }
}

void Dispatcher::write(const Neighbor& neighbor, const Letter& letter) {
  courier_->send(neighbor.node, wamp::Subject::asgi, head_of(letter), letter.payload.raw());
}

}  // namespace weir::broker::asgi
