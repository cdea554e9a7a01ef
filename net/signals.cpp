#include "net/signals.hpp"

#include <sys/epoll.h>
#include <sys/signalfd.h>

#include <cerrno>
#include <csignal>
#include <system_error>

namespace weir::net {

Signals::Signals(Loop& loop, std::initializer_list<int> numbers, std::function<void(int)> on_signal)
    : loop_(loop), on_signal_(std::move(on_signal)) {
  sigset_t set;
  sigemptyset(&set);
  for (const int number : numbers) sigaddset(&set, number);
  pthread_sigmask(SIG_BLOCK, &set, nullptr);
  descriptor_ = Descriptor(signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!descriptor_ || !loop_.watch(descriptor_.get(), EPOLLIN, *this)) {
    throw std::system_error(errno, std::generic_category(), "cannot watch for signals");
  }
}

Signals::~Signals() { loop_.unwatch(descriptor_.get(), *this); }

void Signals::on_ready(std::uint32_t /*epoll_events*/) {
  signalfd_siginfo signal{};
  if (read(descriptor_.get(), &signal, sizeof signal) == sizeof signal) {
    on_signal_(static_cast<int>(signal.ssi_signo));
  }
}

}  // namespace weir::net
