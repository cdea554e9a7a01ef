#include "broker/routes/dispatcher.hpp"

#include <string>

#include "broker/config/route_table.hpp"
#include "broker/http/guards.hpp"
#include "broker/http/proxies.hpp"
#include "broker/log/log.hpp"
#include "broker/routes/path_rules.hpp"
#include "broker/routes/routes.hpp"
#include "broker/server/shared.hpp"
#include "net/loop.hpp"

namespace weir::broker {
namespace {

// A browser hides the answer from the page, so its author has only the log to go by.
void log_refusal(const Visit& visit, const HttpError& refusal) {
  const std::string_view path = split_target(visit.request().target).path;
  log_warning("refused a request for " + in_quotes(path) + ": " + refusal.what());
}

// False for another site's page at a route that shows the same to everyone. It is answered, but
// gets no leave to read the answer. Throws HttpError at any other route.
bool admit_page(const Visit& visit, const Route::Traits& traits) {
  const AccessConfig& access = visit.site.config.access;
  const bool is_link = is_cross_site_navigation(visit.request());
  if (!access.is_configured) {
    if (is_link && !traits.serves_pages) throw cross_site_refusal();
    return true;
  }
  const auto refusal = page_refusal(access, visit.route, visit.request(), visit.remote);
  if (!refusal || (is_link && traits.serves_pages)) return true;
  if (type_of(visit.route->kind).access == RouteAccess::open) return false;
  log_refusal(visit, *refusal);
  throw HttpError(*refusal);
}

}  // namespace

// As a handler, it stands for its own route and all those after it.
struct Dispatcher::Mount final : net::HttpHandler {
  Mount(const Dispatcher& owner, const RouteConfig& config)
      : dispatcher(owner),
        index(owner.mounts_.size()),
        path(config.path),
        route(make_route(config)),
        traits(route->traits()) {
    if (config.is_crossbar) traits.has_subpaths = true;
  }

  void handle(net::Exchange& exchange) override { dispatcher.dispatch(exchange, index); }

  const Dispatcher& dispatcher;
  std::size_t index;
  std::string path;
  std::unique_ptr<Route> route;
  Route::Traits traits;
};

Dispatcher::Dispatcher(std::size_t listener, std::span<Site* const> sites)
    : listener_(listener), sites_(sites) {
  for (const RouteConfig& route : sites.front()->config.listeners[listener].routes) {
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
              .path = path,
              .remote = exchange.remote()};
  try {
    guard(visit);
  } catch (const HttpError& refusal) {
    log_refusal(visit, refusal);
    return visit.reply.send_error(refusal);
  }

  const Config& config = visit.site.config;
  const ListenerConfig& listener = config.listeners[listener_];
  if (const net::Priority* priority = priority_of(listener.priorities, path)) {
    visit.priority = *priority;
    exchange.set_priority(*priority);
  }
  const std::string links = start_preloads(listener.preloads, path, exchange, first_mount == 0);
  try {
    for (std::size_t index = find_mount(path, first_mount); index < mounts_.size();
         index = find_mount(path, index + 1)) {
      begin_reply(visit);
      if (!links.empty()) visit.reply.add_header("link", links);
      if (offer(visit, index)) return;
    }
    begin_reply(visit);
    if (!config.access.is_configured ||
        !page_refusal(config.access, nullptr, visit.request(), visit.remote)) {
      add_cors_headers(visit.reply);
    }
    throw not_found(path);
  } catch (const HttpError& error) {
    visit.reply.send_error(error);
  }
}

void Dispatcher::guard(Visit& visit) const {
  const Config& config = visit.site.config;
  const AccessConfig& access = config.access;
  if (!access.is_configured) return check_access(access, visit.request());
  const bool is_from_proxy = is_in(access.proxies, visit.remote.address);
  check_host(access, config.listeners[listener_], visit.request(), is_from_proxy);
  if (!is_from_proxy) return;
  visit.remote = client_behind(visit.remote, visit.request(), access.proxies);
  visit.place = visit.site.shared.addresses.enter(visit.remote.address, config);
}

void Dispatcher::begin_reply(Visit& visit) const {
  visit.reply = Reply(visit.exchange);
  const auto& hsts = visit.site.config.listeners[listener_].hsts;
  if (hsts && visit.remote.is_secure) {
    visit.reply.add_header("strict-transport-security", "max-age=" + std::to_string(hsts->count()));
  }
}

bool Dispatcher::offer(Visit& visit, std::size_t index) const {
  const Mount& mount = *mounts_[index];
  const RouteConfig& route = visit.site.config.listeners[listener_].routes[index];
  visit.route = &route;
  const bool is_page_allowed = admit_page(visit, mount.traits);
  // A bridge refuses in words of its own.
  if (const auto cause = unmet_requirement(route, visit.remote);
      cause && type_of(route.kind).access != RouteAccess::bridge) {
    throw HttpError(403, "wamp.error.not_authorized", *cause);
  }
  if (!is_page_allowed) {
    visit.reply.add_header("vary", "origin");
  } else if (!mount.traits.has_own_cors) {
    add_cors_headers(visit.reply);
    if (is_preflight(visit.request())) {
      answer_preflight(visit.reply);
      return true;
    }
  }
  visit.rest = path_under(mount.path, visit.path).value_or("");
  const std::size_t next = route.is_crossbar ? mounts_.size() : find_mount(visit.path, index + 1);
  visit.next = next < mounts_.size() ? mounts_[next].get() : nullptr;
  return mount.route->handle(visit);
}

}  // namespace weir::broker
