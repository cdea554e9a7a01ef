#include "broker/routes/dispatcher.hpp"

#include <string>

#include "broker/http/guards.hpp"
#include "broker/log/log.hpp"
#include "broker/routes/path_rules.hpp"
#include "broker/routes/routes.hpp"
#include "net/loop.hpp"

namespace weir::broker {

// As a handler, it stands for its own route and all those after it.
struct Dispatcher::Mount final : net::HttpHandler {
  Mount(const Dispatcher& owner, const RouteConfig& settings)
      : dispatcher(owner),
        config(settings),
        index(owner.mounts_.size()),
        path(config.path),
        route(make_route(config)),
        traits(route->traits()) {}

  void handle(net::Exchange& exchange) override { dispatcher.dispatch(exchange, index); }

  const Dispatcher& dispatcher;
  const RouteConfig& config;
  std::size_t index;
  std::string_view path;
  std::unique_ptr<Route> route;
  Route::Traits traits;
};

Dispatcher::Dispatcher(const ListenerConfig& listener, std::span<Site* const> sites)
    : listener_(listener), sites_(sites) {
  for (const RouteConfig& route : listener.routes) {
    mounts_.push_back(std::make_unique<Mount>(*this, route));
  }
}

Dispatcher::~Dispatcher() = default;

std::size_t Dispatcher::find_mount(std::string_view path, std::size_t first) const {
  for (; first < mounts_.size(); ++first) {
    const Mount& mount = *mounts_[first];
    const auto rest = path_under(mount.path, path);
    if (rest && (rest->empty() || mount.traits.has_subpaths)) break;
  }
  return first;
}

void Dispatcher::dispatch(net::Exchange& exchange, std::size_t first_mount) const {
  const Target target = split_target(exchange.request().target);
  const std::string path = percent_decode(target.path);
  Visit visit{.exchange = exchange,
              .site = *sites_[exchange.loop().index()],
              .reply = Reply(exchange),
              .query = Query(target.query),
              .path = path};
  try {
    check_access(visit.site.config.access, visit.request());
  } catch (const HttpError& refusal) {
    // A browser hides the answer from the page, so its author has only the log to go by.
    log_warning("refused a request for " + in_quotes(target.path) + ": " + refusal.what());
    return visit.reply.send_error(refusal);
  }

  if (const net::Priority* priority = priority_of(listener_.priorities, path)) {
    visit.priority = *priority;
    exchange.set_priority(*priority);
  }
  const std::string links = start_preloads(listener_.preloads, path, exchange, first_mount == 0);
  try {
    for (std::size_t index = find_mount(path, first_mount); index < mounts_.size();
         index = find_mount(path, index + 1)) {
      visit.reply = Reply(exchange);
      if (!links.empty()) visit.reply.add_header("link", links);
      if (offer(visit, index)) return;
    }
    visit.reply = Reply(exchange);
    add_cors_headers(visit.reply);
    throw HttpError(404, "weir.error.not_found", "there is nothing at " + in_quotes(path));
  } catch (const HttpError& error) {
    visit.reply.send_error(error);
  }
}

bool Dispatcher::offer(Visit& visit, std::size_t index) const {
  const Mount& mount = *mounts_[index];
  if (!mount.traits.serves_pages && is_cross_site_navigation(visit.request())) {
    throw cross_site_refusal();
  }
  if (!mount.traits.has_own_cors) {
    add_cors_headers(visit.reply);
    if (is_preflight(visit.request())) {
      answer_preflight(visit.reply);
      return true;
    }
  }
  visit.route = &mount.config;
  visit.rest = path_under(mount.path, visit.path).value_or("");
  const std::size_t next = find_mount(visit.path, index + 1);
  visit.next = next < mounts_.size() ? mounts_[next].get() : nullptr;
  return mount.route->handle(visit);
}

}  // namespace weir::broker
