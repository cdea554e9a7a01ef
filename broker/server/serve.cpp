#include "broker/server/serve.hpp"

#include <sys/random.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "broker/asgi/dispatcher.hpp"
#include "broker/cluster/node.hpp"
#include "broker/cluster_jobs/cluster_job_service.hpp"
#include "broker/cluster_queues/redis_queues.hpp"
#include "broker/cluster_router/join.hpp"
#include "broker/embedded.hpp"
#include "broker/jobs/job_service.hpp"
#include "broker/log/log.hpp"
#include "broker/metrics/metrics_route.hpp"
#include "broker/queues/local_queues.hpp"
#include "broker/queues/queue_service.hpp"
#include "broker/routes/dispatcher.hpp"
#include "broker/server/drain.hpp"
#include "broker/server/process.hpp"
#include "broker/server/reload.hpp"
#include "broker/server/shared.hpp"
#include "broker/sessions/wire_session.hpp"
#include "broker/store/event_archive.hpp"
#include "broker/store/storage.hpp"
#include "flow/counters.hpp"
#include "h2/server.hpp"
#include "net/server.hpp"
#include "net/signals.hpp"
#include "wamp/lane.hpp"
#include "wamp/realm.hpp"
#include "wamp/router.hpp"
#include "wamp/rpc/calls.hpp"
#include "wamp/sessions.hpp"

namespace weir::broker {
namespace {

wamp::RouterOptions router_options(const Config& config) {
  wamp::RouterOptions options{.limits = config.limits.wamp,
                              .now = std::chrono::steady_clock::now(),
                              .wall = std::chrono::system_clock::now(),
                              .agent = "Weir/" + std::string(version),
                              .warn = log_warning};
  if (getrandom(options.seed.data(), sizeof options.seed, 0) != sizeof options.seed) {
    throw std::system_error(errno, std::generic_category(), "cannot get random numbers");
  }
  return options;
}

std::string urls_of(const ListenerConfig& listener, const net::Address& bound) {
  if (!bound.path.empty()) return " unix://" + on_one_line(bound.path);
  const std::string rest = (listener.certificates.empty() ? "://" : "s://") + bound.to_string();
  std::string urls = " http" + rest;
  for (const RouteConfig& route : listener.routes) {
    if (route.kind == RouteKind::wamp) urls += " ws" + rest + route.path;
  }
  return urls;
}

bool has_asgi_route(const Config& config) {
  return std::ranges::any_of(config.listeners, [](const ListenerConfig& listener) {
    return std::ranges::count(listener.routes, RouteKind::asgi, &RouteConfig::kind) > 0;
  });
}

// The lane and site of one loop.
struct Station {
  Station(net::Loop& loop, wamp::Router& router, Config first, std::atomic<std::size_t>& body_bytes,
          Shared& shared)
      : config(std::move(first)),
        flush(loop, [this] { lane.flush(); }),
        lane(
            router, loop.clock(), [this] { flush.schedule(); },
            [this, &loop] { loop.post([this] { flush.schedule(); }); },
            [&loop](bool is_crowd) { loop.set_unhurried(is_crowd); }),
        site{config, loop.clock(), lane, body_bytes, shared} {}

  // A copy, so that a reload needs no lock.
  Config config;
  net::Deferred flush;
  wamp::Lane lane;
  Site site;
};

// The services of one realm, which owns them.
struct Services {
  wamp::Realm* realm = nullptr;
  JobCalls* jobs = nullptr;
  QueueService* queues = nullptr;
  asgi::Dispatcher* workers = nullptr;
};

class Broker {
 public:
  Broker(const Config& config, const std::function<Config()>& load)
      : config_(config),
        server_(config.threads, config.limits.net),
        signals_(server_.loop(0), {SIGINT, SIGTERM, SIGHUP},
                 [this](int number) { on_signal(number); }),
        storage_(open_storage()),
        cluster_(join_cluster()),
        router_(router_options(config)),
        reloader_(
            server_.loop(0), [this, load] { return prepare(load()); },
            [this](Config fresh) { take(std::move(fresh)); },
            [this] {
              if (is_announced_ && !is_stopping_) notify_ready();
            }),
        drain_(
            server_.loop(0).clock(), [this] { return has_open_work(); },
            [this](flow::Duration left) { say_goodbye(left); }) {
    shared_.why_not_ready = [this] { return why_not_ready(); };
    configure_router();
    for (std::size_t i = 0; i < server_.loop_count(); ++i) {
      stations_.push_back(
          std::make_unique<Station>(server_.loop(i), router_, config, body_bytes_, shared_));
      sites_.push_back(&stations_.back()->site);
      server_.loop(i).post(flow::enroll_this_thread);
      shared_.outposts.emplace_back(server_.loop(i), *sites_.back());
    }
    server_.on_warning(log_warning);
    for (std::size_t i = 0; i < config.listeners.size(); ++i) listen(i);
  }

  void run() {
    if (cluster_) {
      cluster_->await_start([this](const auto& refusal) { on_cluster_start(refusal); });
    } else {
      announce();
    }
    server_.run();
    if (cluster_) cluster_->leave();
    if (start_failure_) throw std::runtime_error(*start_failure_);
  }

 private:
  void announce() {
    if (!config_.access.is_configured) {
      const std::string notice =
          "No config: anonymous clients may do everything in realm " + config_.realms.front().name +
          (config_.access.is_open
               ? ". With --open, that is anyone who can reach this broker."
               : ". Only loopback addresses, Host names and browser origins are accepted.");
      log_plainly(LogLevel::warning, notice);
    }
    std::printf("Weir %s is ready:%s\n", std::string(version).c_str(), urls_.c_str());
    std::fflush(stdout);
    is_announced_ = true;
    notify_ready();
  }

  std::unique_ptr<cluster::Node> join_cluster() {
    if (!config_.cluster.url) return nullptr;
    const auto with_lock = [this](const std::function<void()>& task) {
      stations_.front()->lane.with_router([&](wamp::Router&) { task(); });
    };
    return std::make_unique<cluster::Node>(server_.loop(0), config_.cluster,
                                           !config_.storage.prefixes.empty(), with_lock);
  }

  void on_cluster_start(const std::optional<std::string>& refusal) {
    if (is_stopping_) return;
    if (!refusal) return announce();
    start_failure_ = refusal;
    is_stopping_ = true;
    server_.shut_down({});
  }

  // Under the router's lock.
  std::optional<std::string> why_not_ready() const {
    if (is_stopping_) return "the broker is stopping";
    return cluster_ ? cluster_->why_not_ready() : std::nullopt;
  }

  // Under the router's lock.
  Gauges read_gauges() const {
    Gauges now{.is_ready = !why_not_ready(),
               .connections = server_.connection_count(),
               .accepted_connections = server_.accepted_count(),
               .input_bytes = server_.input_budget().waiting_bytes(),
               .output_bytes = server_.budget().waiting_bytes(),
               .channels = channels::Stats()};
    for (const auto& [name, services] : services_) {
      add_realm(*services.realm, *services.jobs, services.queues->queues(), now);
    }
    if (storage_) now.disk = {storage_->trouble() == nullptr, storage_->waiting_bytes()};
    if (cluster_) now.cluster = {cluster_->is_connected(), cluster_->node_count()};
    return now;
  }

  std::unique_ptr<Storage> open_storage() {
    if (config_.storage.prefixes.empty() || config_.cluster.url) return nullptr;
    const auto post = [this](std::function<void()> task) {
      server_.loop(0).post([this, task = std::move(task)] {
        stations_.front()->lane.with_router([&](wamp::Router&) { task(); });
      });
    };
    return std::make_unique<Storage>(config_.storage, config_.limits.storage, post);
  }

  // Before the loops run, or under the router's lock.
  void configure_router() {
    router_.set_limits(config_.limits.wamp);
    for (const RealmConfig& realm : config_.realms) configure_services(realm);
    if (config_.settings) router_.configure(*config_.settings);
  }

  void configure_services(const RealmConfig& config) {
    wamp::Realm& realm = router_.add_realm(config.name);
    Services& services = services_[config.name];
    const Limits& limits = config_.limits;
    channels::Settings channels = config.channels;
    channels.limits = limits.channels;
    job_limits_ = limits.jobs;
    if (services.queues == nullptr) {
      if (cluster_) {
        cluster::join_routers(*cluster_, realm, keepings_of(config_.storage, limits.storage));
      }
      if (storage_) attach_archive(*storage_, realm);
      services.realm = &realm;
      auto jobs = make_jobs(realm);
      services.jobs = jobs.get();
      realm.add_service(std::move(jobs));
      services.queues = attach<QueueService>(realm, make_queues(realm, channels));
      realm.add_service(make_metrics_service(realm, [this] { return read_gauges(); }));
    } else {
      services.queues->queues().configure(channels);
    }
    // Elsewhere a worker would wait for ever, so it is told that there is no such procedure.
    if (services.workers != nullptr) {
      services.workers->set_limits(limits.asgi);
    } else if (has_asgi_route(config_) && config.name == config_.realms.front().name) {
      services.workers = attach<asgi::Dispatcher>(realm, limits.asgi, realm.courier());
    }
  }

  std::unique_ptr<JobCalls> make_jobs(wamp::Realm& realm) {
    if (cluster_) return make_cluster_job_service(realm, job_limits_, cluster_->membership(realm));
    return make_job_service(realm, job_limits_,
                            storage_ ? storage_->shelf(realm.name(), "jobs") : nullptr);
  }

  std::unique_ptr<Queues> make_queues(wamp::Realm& realm, const channels::Settings& settings) {
    if (!cluster_) return std::make_unique<LocalQueues>(realm, settings, storage_.get());
    return make_redis_queues(realm, cluster_->membership(realm), settings, config_.storage,
                             config_.limits.storage);
  }

  template <class Service, class... Arguments>
  static Service* attach(wamp::Realm& realm, Arguments&&... arguments) {
    auto service = std::make_unique<Service>(realm, std::forward<Arguments>(arguments)...);
    Service* const attached = service.get();
    realm.add_service(std::move(service));
    return attached;
  }

  void listen(std::size_t index) {
    const ListenerConfig& listener = config_.listeners[index];
    Dispatcher& dispatcher =
        *dispatchers_.emplace_back(std::make_unique<Dispatcher>(index, sites_));
    net::Protocols protocols{.http = &dispatcher};
    protocols.http2 = [this, &dispatcher](net::Connection& connection, const net::Remote& remote) {
      h2::serve(connection, remote, dispatcher,
                &shared_.outposts[connection.loop().index()].connections);
    };
    if (listener.has_raw_socket) {
      protocols.raw_socket = [this, index](net::Connection& connection, const net::Remote& remote) {
        Site& site = *sites_[connection.loop().index()];
        serve_raw_socket(connection, remote, site.config.listeners[index], site);
      };
    }
    protocols.admit = [this](const net::Remote& remote) {
      return shared_.addresses.enter(remote.address, config_);
    };
    std::shared_ptr<net::TlsServer>& tls = tls_.emplace_back();
    if (!listener.certificates.empty()) {
      tls = std::make_shared<net::TlsServer>(listener.certificates, listener.client_authorities);
    }
    urls_ += urls_of(listener, server_.listen(listener.address, std::move(protocols), tls));
  }

  void on_signal(int number) {
    if (number != SIGHUP) return shut_down();
    if (is_stopping_) return;
    if (is_announced_) notify_reloading();
    reloader_.start();
  }

  // On the reloader's thread. Every certificate is tried before any is replaced.
  Config prepare(Config fresh) const {
    const std::vector<std::string> changes = keep_what_is_fixed(config_, fresh);
    for (const bool is_trial : {true, false}) {
      for (std::size_t i = 0; i < tls_.size(); ++i) {
        const ListenerConfig& listener = fresh.listeners[i];
        if (tls_[i] && is_trial) {
          const net::TlsServer trial(listener.certificates, listener.client_authorities);
        } else if (tls_[i]) {
          tls_[i]->reload(listener.certificates, listener.client_authorities);
        }
      }
    }
    for (const std::string& change : changes) log_warning(change + " needs a restart");
    return fresh;
  }

  void take(Config fresh) {
    if (is_stopping_) return;
    config_ = std::move(fresh);
    configure_log(config_.log);
    server_.set_limits(config_.limits.net);
    stations_.front()->lane.with_router([this](wamp::Router&) { configure_router(); });
    // The last loop to let go of it says that the reload is complete.
    const std::shared_ptr<const Config> copy(new Config(config_), [](const Config* done) {
      log_info("reloaded " + (done->file.empty() ? "the certificates" : done->file));
      delete done;
    });
    for (std::size_t i = 0; i < stations_.size(); ++i) {
      server_.loop(i).post([station = stations_[i].get(), copy] { station->config = *copy; });
    }
  }

  void shut_down() {
    if (is_stopping_.exchange(true)) {
      if (!drain_.cut_short()) server_.shut_down({});
      return;
    }
    stations_.front()->lane.with_router(
        [](wamp::Router& router) { router.sessions().start_draining(); });
    log_info("stopping; a second signal cuts off what is still open");
    notify_stopping();
    drain_.start(config_.limits.shutdown_timeout);
  }

  bool has_open_work() {
    bool has_work = false;
    stations_.front()->lane.with_router([&](wamp::Router&) {
      has_work = std::ranges::any_of(services_, [](const auto& each) {
        const Services& services = each.second;
        return services.realm->calls().open_count() != 0 ||
               (services.workers != nullptr && services.workers->has_open_requests());
      });
    });
    return has_work;
  }

  void say_goodbye(flow::Duration patience) {
    // Through the router first, so that each GOODBYE follows all that was routed to its session.
    stations_.front()->lane.with_router([](wamp::Router& router) { router.shut_down(); });
    server_.shut_down(patience);
  }

  // Loop 0 has it, and lends it to the reloader.
  Config config_;
  Shared shared_;
  // Used under the router's lock.
  JobLimits job_limits_;
  std::atomic<std::size_t> body_bytes_ = 0;
  // The loops outlive all that follows, and the signals are blocked before a route starts a thread.
  net::Server server_;
  net::Signals signals_;
  // Null unless something is durable on this machine.
  std::unique_ptr<Storage> storage_;
  // Null for a broker on its own.
  std::unique_ptr<cluster::Node> cluster_;
  wamp::Router router_;
  std::vector<std::unique_ptr<Station>> stations_;
  std::unique_ptr<cluster::Node, cluster::Node::Closer> cluster_closer_{cluster_.get()};
  std::vector<Site*> sites_;
  std::vector<std::unique_ptr<Dispatcher>> dispatchers_;
  std::map<std::string, Services> services_;
  // For each listener; null for clear text.
  std::vector<std::shared_ptr<net::TlsServer>> tls_;
  std::string urls_;
  std::atomic<bool> is_stopping_ = false;
  std::optional<std::string> start_failure_;
  bool is_announced_ = false;
  Reloader reloader_;
  Drain drain_;
};

// Only the config says in which form its own warnings are to be written.
Config load_first(const std::function<Config()>& load) {
  hold_log();
  try {
    Config config = load();
    configure_log(config.log);
    return config;
  } catch (...) {
    release_log();
    throw;
  }
}

}  // namespace

void serve(const std::function<Config()>& load) {
  prepare_process();
  Broker(load_first(load), load).run();
}

}  // namespace weir::broker
