// A response in the text/event-stream format, kept alive by comments while it is idle.
#pragma once

#include <functional>
#include <string_view>

#include "broker/http/reply.hpp"
#include "broker/server/site.hpp"
#include "flow/broadcast.hpp"
#include "flow/clock.hpp"

namespace weir::broker {

class EventStream {
 public:
  // Sends the head and a comment, which makes proxies pass the head on. `on_idle` is called with
  // each later comment.
  EventStream(Reply& reply, Site& site, std::function<void()> on_idle = {});

  // `json` is on one line. With an empty name, the event reaches `onmessage`.
  void send(std::string_view name, std::string_view json);
  // An event that is formatted already.
  void send(flow::Broadcast& event) {
    is_idle_ = false;
    event.write_to(output_);
  }

 private:
  void on_interval();

  flow::Consumer& output_;
  flow::Duration comment_interval_;
  flow::Timer timer_;
  std::function<void()> on_idle_;
  bool is_idle_ = true;
};

}  // namespace weir::broker
