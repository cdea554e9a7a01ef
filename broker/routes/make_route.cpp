#include <algorithm>
#include <ctime>
#include <limits>
#include <stdexcept>

#include "broker/asgi/asgi_route.hpp"
#include "broker/console/console_route.hpp"
#include "broker/crossbar/bridge.hpp"
#include "broker/embedded.hpp"
#include "broker/files/request_headers.hpp"
#include "broker/files/static_files.hpp"
#include "broker/http/guards.hpp"
#include "broker/jobs/job_route.hpp"
#include "broker/metrics/metrics_route.hpp"
#include "broker/queues/queue_routes.hpp"
#include "broker/routes/routes.hpp"

namespace weir::broker {
namespace {

class FunctionRoute final : public Route {
 public:
  FunctionRoute(void (*serve)(Visit&), Traits traits) : serve_(serve), traits_(traits) {}

  Traits traits() const override { return traits_; }
  bool handle(Visit& visit) override {
    serve_(visit);
    return true;
  }

 private:
  void (*serve_)(Visit&);
  Traits traits_;
};

// Just enough to make a file's name a path again.
std::string escape_percent_signs(std::string_view name) {
  std::string encoded;
  for (const char letter : name) encoded += letter == '%' ? "%25" : std::string(1, letter);
  return encoded;
}

class FilesRoute final : public Route {
 public:
  explicit FilesRoute(const RouteConfig& config)
      : path_(config.path),
        files_(config.directory, {config.cache_control, config.mime_types, config.index}) {}

  Traits traits() const override { return {.has_subpaths = true, .serves_pages = true}; }
  bool handle(Visit& visit) override {
    const auto encoded = path_under(path_, split_target(visit.request().target).path);
    if (!encoded) return false;
    StaticFiles::Fallback otherwise;
    if (!visit.route->fallback.empty()) {
      otherwise = [this, file = escape_percent_signs(visit.route->fallback),
                   headers = visit.reply.headers()](net::Exchange& exchange) {
        files_.serve(exchange, file, headers);
      };
    } else if (visit.next != nullptr) {
      otherwise = [next = visit.next](net::Exchange& exchange) { next->handle(exchange); };
    }
    files_.serve(visit.exchange, *encoded, visit.reply.headers(), std::move(otherwise));
    return true;
  }

 private:
  std::string path_;
  StaticFiles files_;
};

void serve_health(Visit& visit) {
  visit.require_method({"GET", "HEAD"});
  visit.reply.send(200, "text/plain; charset=utf-8", "ok\n");
}

void serve_home(Visit& visit) {
  visit.require_method({"GET", "HEAD"});
  visit.reply.send(200, "text/html; charset=utf-8", home_page);
}

void serve_javascript(Visit& visit) {
  visit.require_method({"GET", "HEAD"});
  net::Headers headers = visit.reply.headers();
  headers.push_back({"etag", std::string(javascript_client_etag)});
  // Kept, but checked at each use, so that pages get the client of an upgraded broker at once.
  headers.push_back({"cache-control", "no-cache"});
  // The module has no date, so none may make a copy count as fresh.
  const files::Validators validators{javascript_client_etag,
                                     std::numeric_limits<std::time_t>::max()};
  if (files::failed_condition(visit.request().headers, validators) == 304) {
    visit.exchange.respond(304, headers, std::nullopt);
  } else {
    headers.push_back({"content-type", "text/javascript; charset=utf-8"});
    headers.push_back({"x-content-type-options", "nosniff"});
    visit.exchange.respond(200, headers, javascript_client.size());
    visit.exchange.write(javascript_client);
  }
  visit.exchange.end();
}

void serve_redirect(Visit& visit) {
  visit.require_method({"GET", "HEAD"});
  visit.reply.add_header("location", visit.route->text);
  visit.reply.send_empty(302);
}

void serve_json(Visit& visit) {
  visit.require_method({"GET", "HEAD", "POST"});
  const RouteConfig& route = *visit.route;
  if (!route.cache_control.empty()) visit.reply.add_header("cache-control", route.cache_control);
  if (route.origins && std::ranges::count(*route.origins, "*") != 0 &&
      !net::find_header(visit.reply.headers(), "access-control-allow-origin")) {
    visit.reply.add_header("access-control-allow-origin", "*");
  }
  visit.reply.send_json(200, route.text);
}

void serve_nothing(Visit& visit) { throw not_found(visit.path); }

// Leaves what is not a WebSocket to a later route, so that a page can share its path.
class WampRoute final : public Route {
 public:
  // A link that leads here gets a page or a refusal, and never a session.
  Traits traits() const override { return {.serves_pages = true}; }
  bool handle(Visit& visit) override {
    const bool shares_path = visit.route->path == "/" && visit.next != nullptr;
    if (shares_path && visit.request().protocol != "websocket") return false;
    if (is_cross_site_navigation(visit.request())) throw cross_site_refusal();
    serve_wamp(visit);
    return true;
  }
};

std::unique_ptr<Route> route_of(void (*serve)(Visit&), Route::Traits traits = {}) {
  return std::make_unique<FunctionRoute>(serve, traits);
}

}  // namespace

std::unique_ptr<Route> make_route(const RouteConfig& config) {
  switch (config.kind) {
    case RouteKind::wamp: return std::make_unique<WampRoute>();
    case RouteKind::publish: return route_of(serve_publish);
    case RouteKind::call: return route_of(serve_call);
    case RouteKind::events: return route_of(serve_events);
    case RouteKind::jobs: return route_of(serve_jobs, {.has_subpaths = true});
    case RouteKind::presence: return route_of(serve_presence);
    case RouteKind::socket: return route_of(serve_socket, {.has_subpaths = true});
    case RouteKind::channels: return make_channels_route();
    case RouteKind::groups: return make_groups_route();
    case RouteKind::console: return console::make_route();
    case RouteKind::asgi: return make_asgi_route();
    case RouteKind::health: return route_of(serve_health);
    case RouteKind::ready: return route_of(serve_ready);
    case RouteKind::metrics: return route_of(serve_metrics);
    case RouteKind::home: return route_of(serve_home, {.serves_pages = true});
    case RouteKind::javascript: return route_of(serve_javascript, {.serves_pages = true});
    case RouteKind::redirect: return route_of(serve_redirect, {.serves_pages = true});
    case RouteKind::json: return route_of(serve_json, {.serves_pages = true});
    case RouteKind::nothing:
      return route_of(serve_nothing, {.has_subpaths = true, .serves_pages = true});
    case RouteKind::publisher:
    case RouteKind::caller:
    case RouteKind::webhook: return route_of(crossbar::serve_bridge, {.has_own_cors = true});
    case RouteKind::files: return std::make_unique<FilesRoute>(config);
  }
  throw std::logic_error("unknown kind of route");
}

}  // namespace weir::broker
