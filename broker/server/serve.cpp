#include "broker/server/serve.hpp"

#include <sys/random.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <memory>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "broker/asgi/dispatcher.hpp"
#include "broker/embedded.hpp"
#include "broker/log/log.hpp"
#include "broker/queues/queue_service.hpp"
#include "broker/routes/dispatcher.hpp"
#include "broker/sessions/wire_session.hpp"
#include "h2/server.hpp"
#include "net/server.hpp"
#include "net/signals.hpp"
#include "wamp/lane.hpp"
#include "wamp/realm.hpp"
#include "wamp/router.hpp"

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
  Station(net::Loop& loop, wamp::Router& router, const Config& config,
          std::atomic<std::size_t>& body_bytes)
      : flush(loop, [this] { lane.flush(); }),
        lane(
            router, loop.clock(), [this] { flush.schedule(); },
            [this, &loop] { loop.post([this] { flush.schedule(); }); }),
        site{config, loop.clock(), lane, body_bytes} {}

  net::Deferred flush;
  wamp::Lane lane;
  Site site;
};

class Broker {
 public:
  explicit Broker(const Config& config)
      : config_(config),
        server_(config.threads, config.limits.net),
        signals_(server_.loop(0), {SIGINT, SIGTERM}, [this](int) { shut_down(); }),
        router_(router_options(config)) {
    for (const RealmConfig& realm : config.realms) add_realm(realm);
    for (std::size_t i = 0; i < server_.loop_count(); ++i) {
      stations_.push_back(std::make_unique<Station>(server_.loop(i), router_, config, body_bytes_));
      sites_.push_back(&stations_.back()->site);
    }
    server_.on_warning(log_warning);
    for (const ListenerConfig& listener : config.listeners) listen(listener);
  }

  void run() {
    std::fprintf(stderr, "No config: anonymous clients may do everything in realm %s. %s\n",
                 config_.realms.front().name.c_str(),
                 config_.access.is_open
                     ? "With --open, that is anyone who can reach this broker."
                     : "Only loopback addresses, Host names and browser origins are accepted.");
    std::printf("Weir %s is ready:%s\n", std::string(version).c_str(), urls_.c_str());
    std::fflush(stdout);
    server_.run();
  }

 private:
  void add_realm(const RealmConfig& config) {
    wamp::Realm& realm = router_.add_realm(config.name);
    const Limits& limits = config_.limits;
    realm.add_service(std::make_unique<QueueService>(realm, channels::Settings{limits.channels}));
    // Elsewhere a worker would wait for ever, so it is told that there is no such procedure.
    if (has_asgi_route(config_) && config.name == config_.realms.front().name) {
      realm.add_service(std::make_unique<asgi::Dispatcher>(realm, limits.asgi));
    }
  }

  void listen(const ListenerConfig& listener) {
    Dispatcher& dispatcher =
        *dispatchers_.emplace_back(std::make_unique<Dispatcher>(listener, sites_));
    net::Protocols protocols{.http = &dispatcher};
    protocols.http2 = [&dispatcher](net::Connection& connection, const net::Remote& remote) {
      h2::serve(connection, remote, dispatcher);
    };
    protocols.raw_socket = [this, &listener](net::Connection& connection,
                                             const net::Remote& remote) {
      serve_raw_socket(connection, remote, listener.raw_socket_logins,
                       *sites_[connection.loop().index()]);
    };
    std::shared_ptr<net::TlsServer> tls;
    if (!listener.certificates.empty()) {
      tls = std::make_shared<net::TlsServer>(listener.certificates);
    }
    urls_ += urls_of(listener, server_.listen(listener.address, std::move(protocols), tls));
  }

  void shut_down() {
    if (std::exchange(is_stopping_, true)) return server_.shut_down({});
    log_info("stopping; a second signal cuts off what is still open");
    // Through the router first, so that each GOODBYE follows all that was routed to its session.
    stations_.front()->lane.with_router([](wamp::Router& router) { router.shut_down(); });
    server_.shut_down(config_.limits.shutdown_timeout);
  }

  const Config& config_;
  std::atomic<std::size_t> body_bytes_ = 0;
  // The loops outlive all that follows, and the signals are blocked before a route starts a thread.
  net::Server server_;
  net::Signals signals_;
  wamp::Router router_;
  std::vector<std::unique_ptr<Station>> stations_;
  std::vector<Site*> sites_;
  std::vector<std::unique_ptr<Dispatcher>> dispatchers_;
  std::string urls_;
  bool is_stopping_ = false;
};

}  // namespace

void serve(const Config& config) {
  // Whoever started us may close our stdout or stderr.
  std::signal(SIGPIPE, SIG_IGN);
  net::raise_open_files_limit();
  Broker(config).run();
}

}  // namespace weir::broker
