#include "broker/sessions/session_tally.hpp"

#include <string>
#include <utility>

#include "broker/log/log.hpp"
#include "broker/sessions/joining.hpp"
#include "flow/counters.hpp"

namespace weir::broker {

void SessionTally::open(const wamp::Identity* who) {
  // A client that left with ABORT was not answered, and may join again.
  lose(nullptr);
  state_ = State::joined;
  flow::count(flow::Count::sessions_opened);
  if (who != nullptr && is_logged(LogLevel::debug)) {
    log_debug(describe(who) + " joined in the role " + in_quotes(who->authrole));
  }
}

void SessionTally::end(std::string_view reason, const wamp::Identity* who) {
  // After the client's own GOODBYE, the connection may carry another session.
  const State next = reason == wamp::reasons::goodbye_and_out ? State::unjoined : State::ended;
  const State before = std::exchange(state_, next);
  if (before == State::ended) return;
  const bool had_joined = before == State::joined;
  flow::count(had_joined ? flow::Outcome::session_closed : flow::Outcome::session_refused, reason);
  if (is_logged(LogLevel::debug)) {
    log_debug(describe(who) + (had_joined ? " left: " : " was refused: ") + in_quotes(reason));
  }
}

void SessionTally::lose(const wamp::Identity* who) {
  if (state_ == State::joined) end("weir.close.connection_lost", who);
}

}  // namespace weir::broker
