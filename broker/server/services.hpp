// Gives the router the realms of a config, and each realm the broker's own procedures: jobs,
// queues, metrics and ASGI workers.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "broker/config/config.hpp"
#include "broker/metrics/report.hpp"

namespace weir::wamp {
class Realm;
class Router;
}  // namespace weir::wamp

namespace weir::broker {

class JobCalls;
class Queues;
class QueueService;
class Storage;
namespace asgi {
class Dispatcher;
}
namespace cluster {
class Node;
}

// It outlives the router, and is used before the loops run or under the router's lock.
class Services {
 public:
  // Either pointer may be null.
  Services(Storage* storage, cluster::Node* cluster, std::function<Gauges()> read_gauges)
      : storage_(storage), cluster_(cluster), read_gauges_(std::move(read_gauges)) {}

  // At the start, and after each reload. `config` outlives the router.
  void configure(wamp::Router& router, const Config& config);
  void add_to(Gauges& gauges) const;
  // Calls, or requests that a worker has yet to answer.
  bool have_open_work() const;

 private:
  // The realm owns them.
  struct OfRealm {
    wamp::Realm* realm = nullptr;
    JobCalls* jobs = nullptr;
    QueueService* queues = nullptr;
    asgi::Dispatcher* workers = nullptr;
  };

  void configure_realm(wamp::Realm& realm, channels::Settings channels, const Config& config);
  OfRealm attach_to(wamp::Realm& realm, const channels::Settings& channels, const Config& config);
  std::unique_ptr<JobCalls> make_jobs(wamp::Realm& realm) const;
  std::unique_ptr<Queues> make_queues(wamp::Realm& realm, const channels::Settings& channels,
                                      const Config& config) const;

  Storage* storage_;
  cluster::Node* cluster_;
  std::function<Gauges()> read_gauges_;
  JobLimits job_limits_;
  std::map<std::string, OfRealm> realms_;
};

}  // namespace weir::broker
