// Accepts connections on a server's first loop, and deals them out to all its loops in turn.
#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "net/endpoint.hpp"
#include "net/server.hpp"

namespace weir::net {

// It outlives its connections.
class Listener final : private Watcher {
 public:
  // Throws std::runtime_error with the cause.
  Listener(Server& server, Address address, Protocols protocols, std::shared_ptr<TlsServer> tls);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() { close(); }

  const Address& address() const { return address_; }
  void close();

 private:
  void bind_to(Endpoint endpoint);
  void watch();
  void on_ready(std::uint32_t epoll_events) override;
  void on_exhausted(int error);
  void admit(Descriptor descriptor, const Endpoint& peer);
  void start(Loop& loop, Descriptor descriptor, const Endpoint& peer,
             std::shared_ptr<const void> place);
  void turn_away(Descriptor descriptor, std::string_view cause, int status = 503);
  void warn(std::string_view cause);

  Server& server_;
  Loop& loop_;
  Address address_;
  Protocols protocols_;
  std::shared_ptr<TlsServer> tls_;
  Descriptor descriptor_;
  // Given up when descriptors run out, so that a client can still be told so.
  Descriptor spare_;
  flow::Timer retry_;
  std::optional<flow::Time> last_warning_;
};

}  // namespace weir::net
