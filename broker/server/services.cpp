#include "broker/server/services.hpp"

#include <algorithm>

#include "broker/asgi/dispatcher.hpp"
#include "broker/cluster/node.hpp"
#include "broker/cluster_jobs/cluster_job_service.hpp"
#include "broker/cluster_queues/redis_queues.hpp"
#include "broker/cluster_router/join.hpp"
#include "broker/jobs/job_service.hpp"
#include "broker/metrics/metrics_route.hpp"
#include "broker/queues/local_queues.hpp"
#include "broker/queues/queue_service.hpp"
#include "broker/store/event_archive.hpp"
#include "broker/store/storage.hpp"
#include "wamp/realm.hpp"
#include "wamp/router.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/settings.hpp"

namespace weir::broker {
namespace {

bool has_asgi_route(const Config& config) {
  return std::ranges::any_of(config.listeners, [](const ListenerConfig& listener) {
    return std::ranges::count(listener.routes, RouteKind::asgi, &RouteConfig::kind) > 0;
  });
}

template <class Service>
Service* hand_over(std::unique_ptr<Service> service, wamp::Realm& realm) {
  Service* const kept = service.get();
  realm.add_service(std::move(service));
  return kept;
}

}  // namespace

void Services::configure(wamp::Router& router, const Config& config) {
  router.set_limits(config.limits.wamp);
  job_limits_ = config.limits.jobs;
  for (const RealmConfig& realm : config.realms) {
    configure_realm(router.add_realm(realm.name), realm.channels, config);
  }
  if (config.settings) router.configure(*config.settings);
}

void Services::configure_realm(wamp::Realm& realm, channels::Settings channels,
                               const Config& config) {
  channels.limits = config.limits.channels;
  OfRealm& own = realms_[realm.name()];
  if (own.realm == nullptr) {
    own = attach_to(realm, channels, config);
  } else {
    own.queues->queues().configure(std::move(channels));
  }
  // Elsewhere a worker would wait for ever, so it is told that there is no such procedure.
  if (own.workers != nullptr) {
    own.workers->set_limits(config.limits.asgi);
  } else if (has_asgi_route(config) && realm.name() == config.realms.front().name) {
    own.workers = hand_over(
        std::make_unique<asgi::Dispatcher>(realm, config.limits.asgi, realm.courier()), realm);
  }
}

Services::OfRealm Services::attach_to(wamp::Realm& realm, const channels::Settings& channels,
                                      const Config& config) {
  if (cluster_ != nullptr) {
    cluster::join_routers(*cluster_, realm, keepings_of(config.storage, config.limits.storage));
  }
  if (storage_ != nullptr) attach_archive(*storage_, realm);
  OfRealm own{.realm = &realm, .jobs = hand_over(make_jobs(realm), realm)};
  own.queues =
      hand_over(std::make_unique<QueueService>(realm, make_queues(realm, channels, config)), realm);
  realm.add_service(make_metrics_service(realm, read_gauges_));
  return own;
}

std::unique_ptr<JobCalls> Services::make_jobs(wamp::Realm& realm) const {
  if (cluster_ != nullptr) {
    return make_cluster_job_service(realm, job_limits_, cluster_->membership(realm));
  }
  return make_job_service(realm, job_limits_,
                          storage_ != nullptr ? storage_->shelf(realm.name(), "jobs") : nullptr);
}

std::unique_ptr<Queues> Services::make_queues(wamp::Realm& realm,
                                              const channels::Settings& channels,
                                              const Config& config) const {
  if (cluster_ == nullptr) return std::make_unique<LocalQueues>(realm, channels, storage_);
  return make_redis_queues(realm, cluster_->membership(realm), channels, config.storage,
                           config.limits.storage);
}

void Services::add_to(Gauges& gauges) const {
  for (const auto& [name, own] : realms_) {
    add_realm(*own.realm, *own.jobs, own.queues->queues(), gauges);
  }
}

bool Services::have_open_work() const {
  return std::ranges::any_of(realms_, [](const auto& each) {
    const OfRealm& own = each.second;
    return own.realm->calls().open_count() != 0 ||
           (own.workers != nullptr && own.workers->has_open_requests());
  });
}

}  // namespace weir::broker
