#include "net/listener.hpp"

#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>

#include <cerrno>
#include <stdexcept>
#include <system_error>

#include "flow/counters.hpp"
#include "net/http_text.hpp"
#include "net/sniffer.hpp"
#include "net/socket.hpp"
#include "net/tls_session.hpp"

namespace weir::net {
namespace {

using namespace std::chrono_literals;

constexpr int accepts_per_turn = 64;
// The system lowers this to its own limit.
constexpr int backlog = 65535;
constexpr int socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

[[noreturn]] void throw_errno() {
  if (errno == EADDRINUSE) throw std::runtime_error("the address is already in use");
  if (errno == EADDRNOTAVAIL) throw std::runtime_error("that is not an address of this machine");
  throw std::runtime_error(std::generic_category().message(errno));
}

// A socket file that nobody answers on was left by a crash. Any other file is not ours to remove.
void remove_stale_socket(const std::string& path, Endpoint endpoint) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0) return;
  if (!S_ISSOCK(status.st_mode)) throw std::runtime_error("a file that is not a socket is there");
  const Descriptor probe(socket(AF_UNIX, SOCK_STREAM | socket_flags, 0));
  if (connect(probe.get(), endpoint.get(), endpoint.size) != 0 && errno == ECONNREFUSED) {
    unlink(path.c_str());
  }
}

Descriptor make_spare() { return Descriptor(eventfd(0, EFD_CLOEXEC)); }

}  // namespace

Listener::Listener(Server& server, Address address, Protocols protocols,
                   std::shared_ptr<TlsServer> tls)
    : server_(server),
      loop_(server.loop(0)),
      address_(std::move(address)),
      protocols_(std::move(protocols)),
      tls_(std::move(tls)),
      spare_(make_spare()),
      retry_(loop_.clock(), [this] { watch(); }) {
  bind_to(resolve(address_).front());
  watch();
}

void Listener::bind_to(Endpoint endpoint) {
  descriptor_ = Descriptor(socket(endpoint.family(), SOCK_STREAM | socket_flags, 0));
  if (!descriptor_) throw_errno();
  const int number = descriptor_.get();
  if (endpoint.family() == AF_UNIX) {
    remove_stale_socket(address_.path, endpoint);
  } else {
    const int on = 1;
    const int off = 0;
    setsockopt(number, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (endpoint.family() == AF_INET6)
      setsockopt(number, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    tune_tcp(number, loop_.limits());
  }
  if (bind(number, endpoint.get(), endpoint.size) != 0 || listen(number, backlog) != 0)
    throw_errno();
  Endpoint bound;
  getsockname(number, bound.get(), &bound.size);
  address_.port = bound.to_remote().port;
}

void Listener::watch() {
  if (!spare_) spare_ = make_spare();
  if (!loop_.watch(descriptor_.get(), EPOLLIN, *this)) retry_.start(100ms);
}

void Listener::close() {
  if (!descriptor_) return;
  retry_.cancel();
  loop_.unwatch(descriptor_.get(), *this);
  if (!address_.path.empty()) unlink(address_.path.c_str());
  descriptor_ = {};
}

void Listener::on_ready(std::uint32_t /*epoll_events*/) {
  for (int count = 0; count < accepts_per_turn; ++count) {
    Endpoint peer;
    Descriptor accepted(accept4(descriptor_.get(), peer.get(), &peer.size, socket_flags));
    if (accepted) {
      admit(std::move(accepted), peer);
    } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
      return on_exhausted(errno);
    } else if (errno == EAGAIN) {
      return;
    }
  }
}

void Listener::on_exhausted(int error) {
  const std::string cause = error == EMFILE ? "the limit on open files is reached (see ulimit -n)"
                                            : std::generic_category().message(error);
  spare_ = {};
  Descriptor accepted(accept4(descriptor_.get(), nullptr, nullptr, socket_flags));
  if (accepted) {
    flow::count(flow::TurnedAway::descriptors);
    turn_away(std::move(accepted), cause);
  } else if (errno != EAGAIN) {
    // The client stays in the backlog, where it would wake the loop without end.
    warn(cause);
    loop_.unwatch(descriptor_.get(), *this);
    retry_.start(100ms);
  }
  spare_ = make_spare();
}

void Listener::admit(Descriptor descriptor, const Endpoint& peer) {
  if (const std::size_t limit = loop_.limits().connections; server_.connection_count_ >= limit) {
    flow::count(flow::TurnedAway::connections);
    return turn_away(std::move(descriptor),
                     "the limit of " + std::to_string(limit) + " connections is reached");
  }
  std::shared_ptr<const void> place;
  try {
    if (protocols_.admit) place = protocols_.admit(peer.to_remote());
  } catch (const std::runtime_error& refusal) {
    flow::count(flow::TurnedAway::connections_per_address);
    return turn_away(std::move(descriptor), refusal.what(), 429);
  }
  ++server_.connection_count_;
  ++server_.accepted_count_;
  Loop& loop = server_.loop(server_.next_loop_++ % server_.loop_count());
  if (&loop == &loop_) return start(loop, std::move(descriptor), peer, std::move(place));
  // A task must be copyable, and must close the descriptor if it never runs.
  loop.post(
      [this, &loop, peer, place, shared = std::make_shared<Descriptor>(std::move(descriptor))] {
        start(loop, std::move(*shared), peer, place);
      });
}

void Listener::start(Loop& loop, Descriptor descriptor, const Endpoint& peer,
                     std::shared_ptr<const void> place) {
  Remote remote = peer.to_remote();
  remote.is_secure = tls_ != nullptr;
  Socket& socket = Socket::adopt(loop, std::move(descriptor),
                                 tls_ ? std::make_unique<TlsSession>(*tls_) : nullptr,
                                 &server_.connection_count_);
  socket.keep(std::move(place));
  sniff_protocol(socket, std::move(remote), protocols_);
}

void Listener::turn_away(Descriptor descriptor, std::string_view cause, int status) {
  warn(cause);
  if (tls_) return;
  const std::string response = closing_response(status, "weir.error.too_many_connections", cause);
  send(descriptor.get(), response.data(), response.size(), MSG_NOSIGNAL);
  // Input left unread would turn the close into a reset.
  const std::span<char> scratch = loop_.scratch();
  recv(descriptor.get(), scratch.data(), scratch.size(), 0);
}

void Listener::warn(std::string_view cause) {
  const flow::Time now = loop_.clock().now();
  if (!server_.warn_ || (last_warning_ && now - *last_warning_ < 1s)) return;
  last_warning_ = now;
  server_.warn_("refusing connections on " + address_.to_string() + ": " + std::string(cause));
}

}  // namespace weir::net
