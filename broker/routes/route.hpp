// What answers the requests for one path of a listener.
#pragma once

#include <initializer_list>
#include <memory>
#include <string_view>

#include "broker/config/config.hpp"
#include "broker/http/reply.hpp"
#include "broker/http/target.hpp"
#include "broker/server/site.hpp"
#include "net/http.hpp"

namespace weir::broker {

// A request that has passed the guards. It lasts for one call of handle(): a handler that answers
// later moves `reply` out of it. `site` outlives every handler.
struct Visit {
  net::Exchange& exchange;
  Site& site;
  Reply reply;
  Query query;
  // Decoded, but not checked to be UTF-8.
  std::string_view path;
  // What follows the route's own path and a slash.
  std::string_view rest;
  // As configured for the path. The exchange has it already.
  net::Priority priority;
  // The later routes, if one of them could take the request. Unlike the visit, this may be kept.
  net::HttpHandler* next = nullptr;
  // Of the route that is being offered the request.
  const RouteConfig* route = nullptr;
  // The client, which behind a configured proxy is not the exchange's remote().
  net::Remote remote;
  // Counts such a client against `connections_per_address` while it is kept.
  std::shared_ptr<const void> place;

  const net::Request& request() const { return exchange.request(); }
  // Throws HttpError 405 for any other method.
  void require_method(std::initializer_list<std::string_view> methods);
  // Throws HttpError 413 if the declared length of the body is past the message limit.
  void require_small_body() const;
  // For a response that has no end. `urgency=` and `weight=` beat what is configured.
  void set_endless_priority();
};

// Shared by all loops.
class Route {
 public:
  struct Traits {
    // It takes the paths under its own as well.
    bool has_subpaths = false;
    // A link on another site may lead to it.
    bool serves_pages = false;
    // CORS is left to what stands behind it, so it gets preflights too.
    bool has_own_cors = false;
  };

  virtual ~Route() = default;
  virtual Traits traits() const { return {}; }
  // Responds, or calls serve() with a handler that will. Before either, it may throw HttpError, or
  // return false to leave the request to the next route.
  virtual bool handle(Visit& visit) = 0;
};

}  // namespace weir::broker
