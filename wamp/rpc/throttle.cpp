#include "wamp/rpc/throttle.hpp"

#include "wamp/rpc/call.hpp"

namespace weir::wamp {
namespace {

constexpr int ticks_per_pause = 5;
// With no other call open, only the sender's events and new calls wait, so it may wait longer.
constexpr int pauses_when_alone = 10;

}  // namespace

Throttle::Throttle(Router& router, const Ledger& sender)
    : router_(router), sender_(sender), timer_(router.clock(), [this] { tick(); }) {}

bool Throttle::admit(std::size_t bytes) {
  if (admitted_bytes_ > router_.limits().progress_bytes) return false;
  admitted_bytes_ += sizeof(Message) + bytes;
  if (is_holding_ || !may_pause()) return true;
  is_holding_ = true;
  router_.post().hold(sender_.session);
  last_tick_ = router_.clock().now();
  // An HTTP request has nothing else to send, and waits for as long as it takes.
  if (!sender_.session.transport.is_transient) start_tick();
  return true;
}

bool Throttle::may_pause() const {
  const flow::Duration pause = router_.limits().progress_pause;
  return paused_ < pauses_when_alone * pause && (debt_ < pause || sender_.open_calls() == 1);
}

void Throttle::start_tick() {
  timer_.start(flow::Duration(router_.limits().progress_pause) / ticks_per_pause);
}

void Throttle::tick() {
  const flow::Time now = router_.clock().now();
  const flow::Duration passed = now - std::exchange(last_tick_, now);
  paused_ += passed;
  if (sender_.open_calls() > 1) debt_ += passed;
  if (!may_pause()) return release();
  start_tick();
}

void Throttle::relax() {
  if (timer_.is_running()) tick();
  release();
  paused_ = {};
  admitted_bytes_ = 0;
}

void Throttle::release() {
  timer_.cancel();
  if (std::exchange(is_holding_, false)) router_.post().release(sender_.session);
}

}  // namespace weir::wamp
