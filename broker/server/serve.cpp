#include "broker/server/serve.hpp"

#include <sys/random.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "broker/cluster/node.hpp"
#include "broker/embedded.hpp"
#include "broker/log/log.hpp"
#include "broker/routes/dispatcher.hpp"
#include "broker/server/drain.hpp"
#include "broker/server/process.hpp"
#include "broker/server/reload.hpp"
#include "broker/server/services.hpp"
#include "broker/server/shared.hpp"
#include "broker/server/station.hpp"
#include "broker/sessions/wire_session.hpp"
#include "broker/store/storage.hpp"
#include "flow/counters.hpp"
#include "h2/server.hpp"
#include "net/server.hpp"
#include "net/signals.hpp"
#include "wamp/router.hpp"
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

class Broker {
 public:
  Broker(const Config& config, const std::function<Config()>& load)
      : config_(config),
        server_(config.threads, config.limits.net),
        signals_(server_.loop(0), {SIGINT, SIGTERM, SIGHUP},
                 [this](int number) { on_signal(number); }),
        storage_(open_storage()),
        cluster_(join_cluster()),
        services_(storage_.get(), cluster_.get(), [this] { return read_gauges(); }),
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
    services_.configure(router_, config_);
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
    services_.add_to(now);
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
    stations_.front()->lane.with_router(
        [this](wamp::Router& router) { services_.configure(router, config_); });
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
    stations_.front()->lane.with_router(
        [&](wamp::Router&) { has_work = services_.have_open_work(); });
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
  std::atomic<std::size_t> body_bytes_ = 0;
  // The loops outlive all that follows, and the signals are blocked before a route starts a thread.
  net::Server server_;
  net::Signals signals_;
  // Null unless something is durable on this machine.
  std::unique_ptr<Storage> storage_;
  // Null for a broker on its own.
  std::unique_ptr<cluster::Node> cluster_;
  Services services_;
  wamp::Router router_;
  std::vector<std::unique_ptr<Station>> stations_;
  std::unique_ptr<cluster::Node, cluster::Node::Closer> cluster_closer_{cluster_.get()};
  std::vector<Site*> sites_;
  std::vector<std::unique_ptr<Dispatcher>> dispatchers_;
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
