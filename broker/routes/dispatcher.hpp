// The HTTP side of one listener: guards each request, and finds the route that answers it.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "broker/routes/route.hpp"

namespace weir::broker {

class Dispatcher final : public net::HttpHandler {
 public:
  // `sites` has one entry for each loop, and outlives this. `listener` is an index into their
  // config. Throws what a route throws when it cannot be made.
  Dispatcher(std::size_t listener, std::span<Site* const> sites);
  ~Dispatcher() override;

  void handle(net::Exchange& exchange) override { dispatch(exchange, 0); }

 private:
  struct Mount;

  void dispatch(net::Exchange& exchange, std::size_t first_mount) const;
  void guard(Visit& visit) const;
  void begin_reply(Visit& visit) const;
  bool offer(Visit& visit, std::size_t index) const;
  std::size_t find_mount(std::string_view path, std::size_t first) const;

  std::size_t listener_;
  std::span<Site* const> sites_;
  std::vector<std::unique_ptr<Mount>> mounts_;
};

}  // namespace weir::broker
