// The procedures weir.asgi.* of one realm: it gives each request to a worker, and passes their
// messages on without decoding them.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>

#include "broker/asgi/limits.hpp"
#include "wamp/service.hpp"

namespace weir::wamp {
class Realm;
}

namespace weir::broker::asgi {

class Dispatcher final : public wamp::Service {
 public:
  Dispatcher(wamp::Realm& realm, const AsgiLimits& limits);
  ~Dispatcher() override;

  bool find_needs(const wamp::Session& caller, const wamp::Message& call,
                  std::vector<wamp::Need>& needs) const override;
  void on_review(wamp::Session& session) override;
  void set_limits(const AsgiLimits& limits) { limits_ = limits; }

  bool on_call(wamp::Session& caller, wamp::Message& call) override;
  bool on_cancel(wamp::Session& caller, wamp::Id request) override;
  void on_congestion(wamp::Session& session) override;
  void on_leave(wamp::Session& session) override;

 private:
  struct Request;
  struct Worker;

  void serve(wamp::Session& caller, const wamp::Message& call);
  void answer(wamp::Session& caller, wamp::Message& call);
  void drain(wamp::Session& caller, const wamp::Message& call);
  void open(wamp::Session& link, wamp::Message& call);
  void forward(Request& request, wamp::Payload payload);

  Worker* find_worker(const wamp::Session& session);
  Worker* pick_worker();
  // Sends what waited for this worker, then gives out waiting requests. May end the worker.
  void catch_up(Worker& worker);
  void assign_waiting();
  void flush(Request& request);
  void tell(Worker& worker, wamp::Payload payload);
  void interrupt(Request& request, const char* uri, const char* text);
  void leave_line(Request& request);
  void remove(Request& request);
  void remove(Worker& worker);

  wamp::Realm& realm_;
  AsgiLimits limits_;
  std::list<Request*> waiting_;
  std::size_t waiting_bytes_ = 0;
  std::uint64_t turns_ = 0;
  absl::flat_hash_map<const wamp::Session*, std::unique_ptr<Worker>> workers_;
  absl::flat_hash_map<wamp::Id, std::unique_ptr<Request>> requests_;
  absl::flat_hash_map<const wamp::Session*, Request*> links_;
};

}  // namespace weir::broker::asgi
