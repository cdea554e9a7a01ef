#include "clients/cli/run.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "flow/digits.hpp"

namespace weir::cli {
namespace {

using namespace std::chrono_literals;

// Returns errno, or 0.
int write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor, bytes.data(), bytes.size());
    if (count >= 0) {
      bytes.remove_prefix(count);
    } else if (errno == EAGAIN || errno == EINTR) {
      pollfd output{.fd = descriptor, .events = POLLOUT};
      poll(&output, 1, -1);
    } else {
      return errno;
    }
  }
  return 0;
}

Exit exit_for(const Error& error) {
  const std::string& uri = error.uri();
  const auto is_any = [&](auto... ends) { return (uri.ends_with(ends) || ...); };
  if (!uri.starts_with("wamp.") && !uri.starts_with("weir.")) return Exit::refused;
  if (is_any(".timeout")) return Exit::timeout;
  if (is_any(".not_authorized", ".authentication_denied", ".authentication_required",
             ".authentication_failed", "auth_method", ".no_such_principal", ".no_such_role",
             ".token_expired", ".login_revoked")) {
    return Exit::login;
  }
  if (is_any(".connection_failed", ".connection_lost", ".offline", ".no_such_realm", ".slow_reader",
             ".events_missed", ".node_expelled") ||
      uri.find(".close.") != std::string::npos) {
    return Exit::connection;
  }
  return Exit::refused;
}

std::string describe_failure(const Error& error) {
  const auto& [args, kwargs] = error.arguments();
  const bool is_text = args.size() == 1 && args[0].get_if<std::string>() != nullptr;
  if (kwargs.empty() && (args.empty() || is_text)) return error.what();
  return error.uri() + ": " + Value(Dict{{"args", args}, {"kwargs", kwargs}}).to_json();
}

}  // namespace

void complain(std::string_view text) {
  std::string line = "weirctl: ";
  for (const char character : text) {
    const auto byte = static_cast<unsigned char>(character);
    if (byte >= ' ' && byte != 0x7F) {
      line += character;
    } else {
      flow::append_hex(line += "\\x", byte);
    }
  }
  write_all(STDERR_FILENO, line + '\n');
}

Run::Run(Settings settings) : settings_(std::move(settings)), wakeup_(eventfd(0, EFD_CLOEXEC)) {
  std::signal(SIGPIPE, SIG_IGN);
  // If the parent ignored it, no exit status could be collected.
  std::signal(SIGCHLD, SIG_DFL);
  sigset_t taken;
  sigemptyset(&taken);
  sigaddset(&taken, SIGINT);
  sigaddset(&taken, SIGTERM);
  // Unless nohup has asked otherwise.
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) sigaddset(&taken, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &taken, nullptr);
  signals_ = net::Descriptor(signalfd(-1, &taken, SFD_CLOEXEC));
  if (!signals_ || !wakeup_)
    throw std::system_error(errno, std::generic_category(), "cannot start");
}

bool Run::print(const Value& line) {
  const std::string bytes = line.to_json() + '\n';
  const std::lock_guard lock(output_mutex_);
  if (is_over_) return false;
  const int error = write_all(STDOUT_FILENO, bytes);
  if (error == EPIPE) {
    on_output_closed();
  } else if (error != 0) {
    finish(Exit::refused, "cannot write the output: " + std::generic_category().message(error));
  }
  return error == 0;
}

// Only a listener has done its job by then.
void Run::on_output_closed() {
  if (settings_.is_listening()) return finish(Exit::ok);
  finish(Exit::interrupted, "the output was closed");
}

void Run::note(std::string_view text) const {
  if (!settings_.is_quiet && !is_over_) complain(text);
}

void Run::finish(Exit exit, std::string_view complaint) {
  const std::lock_guard lock(mutex_);
  if (is_over_.exchange(true)) return;
  exit_ = exit;
  complaint_ = complaint;
  eventfd_write(wakeup_.get(), 1);
}

void Run::fail(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    finish(exit_for(error), describe_failure(error));
  } catch (const UsageError& error) {
    finish(Exit::usage, error.what());
  } catch (const std::exception& error) {
    finish(Exit::refused, error.what());
  }
}

ErrorHandler Run::on_end() {
  return [this](const Error& error) { fail(std::make_exception_ptr(error)); };
}

void Run::set_deadline(Duration span) {
  const auto deadline = span > 0s ? Clock::now() + span : Clock::time_point::max();
  const std::lock_guard lock(mutex_);
  if (deadline < std::exchange(deadline_, deadline)) eventfd_write(wakeup_.get(), 1);
}

void Run::expect_answer() {
  set_deadline(settings_.is_listening() ? settings_.client.connect_timeout : settings_.timeout);
}

void Run::expect_nothing() { set_deadline(0s); }

void Run::start_listening(std::string_view note) {
  set_deadline(settings_.timeout);
  is_listening_ = true;
  if (!settings_.is_quiet) complain(note);
}

void Run::on_deadline() {
  if (!is_listening_) return finish(Exit::timeout, "timeout: no answer came in time");
  if (!is_connected_) return finish(Exit::connection, "the time ran out without a connection");
  if (settings_.count == 0) return finish(Exit::ok);
  finish(Exit::timeout, "timeout: " + std::to_string(counted_) + " of " +
                            std::to_string(settings_.count) + " came in time");
}

void Run::at_end(std::function<void()> action) {
  const std::lock_guard lock(mutex_);
  at_end_.push_back(std::move(action));
}

Exit Run::wait() {
  // Without this, `subscribe | head -1` would last until the next event.
  const bool watches_output = settings_.is_listening() && settings_.command != Command::register_;
  while (!is_over_) {
    std::unique_lock lock(mutex_);
    const auto left = std::min<Clock::duration>(deadline_ - Clock::now(), 1h);
    lock.unlock();
    if (left <= 0s) {
      on_deadline();
      break;
    }
    std::array<pollfd, 3> watched{{{.fd = signals_.get(), .events = POLLIN},
                                   {.fd = wakeup_.get(), .events = POLLIN},
                                   {.fd = watches_output ? STDOUT_FILENO : -1}}};
    poll(watched.data(), watched.size(),
         static_cast<int>(std::chrono::ceil<Duration>(left).count()));
    if (watched[0].revents != 0) finish(settings_.is_listening() ? Exit::ok : Exit::interrupted);
    if (eventfd_t count = 0; watched[1].revents != 0) eventfd_read(wakeup_.get(), &count);
    if (watched[2].revents != 0) on_output_closed();
  }
  const std::lock_guard lock(mutex_);
  if (!complaint_.empty()) complain(complaint_);
  return exit_;
}

void Run::clean_up() {
  std::unique_lock lock(mutex_);
  // A copy, since other threads still use what these hold.
  const auto actions = at_end_;
  lock.unlock();
  for (auto action = actions.rbegin(); action != actions.rend(); ++action) (*action)();
}

}  // namespace weir::cli
