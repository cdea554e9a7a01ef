#include "broker/http/event_stream.hpp"

#include <string>

namespace weir::broker {
namespace {

constexpr std::string_view comment = ":\n\n";

}  // namespace

EventStream::EventStream(Reply& reply, Site& site, std::function<void()> on_idle)
    : output_(reply.exchange()),
      comment_interval_(site.config.limits.routes.comment_interval),
      timer_(site.clock, [this] { on_interval(); }),
      on_idle_(std::move(on_idle)) {
  reply.add_header("x-accel-buffering", "no");
  reply.begin(200, "text/event-stream", std::nullopt);
  output_.write(comment);
  if (comment_interval_.count() > 0) timer_.start(comment_interval_);
}

void EventStream::send(std::string_view name, std::string_view json) {
  std::string event;
  if (!name.empty()) event.append("event: ").append(name).append("\n");
  event.append("data: ").append(json).append("\n\n");
  is_idle_ = false;
  output_.write(flow::Bytes::own(std::move(event)));
}

void EventStream::on_interval() {
  if (is_idle_ && output_.waiting_bytes() == 0) {
    output_.write(comment);
    if (on_idle_) on_idle_();
  }
  is_idle_ = true;
  timer_.start(comment_interval_);
}

}  // namespace weir::broker
