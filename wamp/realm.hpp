// A space of topics and procedures, and the sessions that have joined it.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/refusal.hpp"
#include "wamp/router.hpp"
#include "wamp/service.hpp"
#include "wamp/session.hpp"

namespace weir::wamp {

class Calls;
class Procedures;
class Topics;

class Realm {
 public:
  Realm(Router& router, std::string name);
  Realm(const Realm&) = delete;
  Realm& operator=(const Realm&) = delete;
  ~Realm();

  const std::string& name() const { return name_; }
  Router& router() const { return router_; }
  void add_service(std::unique_ptr<Service> service);

  // For services. None of these calls back.
  void send(Session& session, Message&& message) {
    router_.post().send(session, std::move(message));
  }
  void reply(Session& caller, Id request, Payload payload = {}, Dict details = {});
  void refuse(Session& session, Type request_type, Id request, const Refusal& refusal);
  // An event from the router itself.
  void publish(std::string_view topic, Payload payload);
  // False if an event on this topic would go nowhere, so that it need not be built.
  bool is_heard(std::string_view topic) const;

  void join(Session& session);
  // Throws Violation.
  void handle(Session& session, Message& message);
  void on_congestion(Session& session);
  void leave(Session& session);

  const absl::flat_hash_map<Id, Session*>& sessions() const { return sessions_; }
  Topics& topics() const { return *topics_; }
  Procedures& procedures() const { return *procedures_; }
  Calls& calls() const { return *calls_; }

 private:
  void dispatch(Session& session, Message& message);
  void call_service(Session& caller, Message& call);
  void cancel(Session& caller, const Message& message);

  Router& router_;
  std::string name_;
  absl::flat_hash_map<Id, Session*> sessions_;
  std::unique_ptr<Topics> topics_;
  std::unique_ptr<Procedures> procedures_;
  std::unique_ptr<Calls> calls_;
  std::vector<std::unique_ptr<Service>> services_;
};

}  // namespace weir::wamp
