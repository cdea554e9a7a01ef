#include "broker/queues/guard.hpp"

#include <string>

#include "broker/log/log.hpp"
#include "channels/name.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

std::string describe(QueueAction action, std::string_view name) {
  switch (action) {
    case QueueAction::send: return "send to the channel " + in_quotes(name);
    case QueueAction::receive: return "receive from the channel " + in_quotes(name);
    case QueueAction::group_send: return "send to the group " + in_quotes(name);
    case QueueAction::join: return "change the members of the group " + in_quotes(name);
    case QueueAction::flush: return "flush channels";
    case QueueAction::own_inbox: return "have an inbox";
    case QueueAction::read_stats: return "see the statistics of channels";
    case QueueAction::serve_asgi: return "be a worker";
  }
  return {};
}

}  // namespace

void authorize(const QueueGuard& guard, const wamp::Session& session, QueueAction action,
               std::string_view name) {
  if (!guard) return;
  if (action != QueueAction::flush) name = channels::without_prefix(name);
  if (guard(session, action, name)) return;
  throw wamp::Refusal(wamp::errors::not_authorized, "this role may not " + describe(action, name));
}

}  // namespace weir::broker
