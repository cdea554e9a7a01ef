// Serves a procedure by running a command for each call.
#include <sys/wait.h>

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <semaphore>
#include <thread>

#include "clients/cli/child.hpp"
#include "clients/cli/commands.hpp"
#include "clients/cli/input.hpp"
#include "net/utf8.hpp"

namespace weir::cli {
namespace {

constexpr const char* command_failed = "weir.error.command_failed";
// Only for routers that do not heed `concurrency`.
constexpr std::size_t max_waiting_calls = 1000;

Arguments result_of_output(std::string_view output, bool is_text) {
  if (!net::is_utf8(output)) {
    const auto* first = reinterpret_cast<const std::byte*>(output.data());
    return args(Bytes(first, first + output.size()));
  }
  if (output.empty()) return {};
  if (output.ends_with('\n')) output.remove_suffix(output.ends_with("\r\n") ? 2 : 1);
  try {
    Value value = read_word(output, is_text);
    std::optional<Arguments> envelope = read_envelope(value);
    return envelope ? std::move(*envelope) : args(std::move(value));
  } catch (const UsageError&) {
    return args(output);
  }
}

// Waits for room, which stops the command's output in turn.
void send_progress(const Invocation& invocation, const Arguments& result) {
  const auto sent = std::make_shared<std::binary_semaphore>(0);
  invocation.progress(result, [sent] { sent->release(); });
  while (!sent->try_acquire_for(std::chrono::milliseconds(100))) {
    if (invocation.stop_token().stop_requested()) return;
  }
}

Arguments run_for(const Invocation& invocation, const Settings& settings,
                  const std::stop_token& stop) {
  Dict input{{"args", invocation.arguments().args}, {"kwargs", invocation.arguments().kwargs}};
  if (settings.match != Match::exact) input["procedure"] = invocation.procedure();
  const bool sends_lines =
      settings.has_progress && Value(invocation.details())["receive_progress"] == Value(true);
  std::string output;
  const auto on_output = [&](std::string_view bytes) {
    for (std::size_t end = 0; sends_lines && (end = bytes.find('\n')) != std::string_view::npos;) {
      output += bytes.substr(0, end + 1);
      bytes.remove_prefix(end + 1);
      send_progress(invocation, result_of_output(std::exchange(output, {}), settings.is_text));
    }
    output += bytes;
    if (output.size() > max_input_bytes) throw Error(command_failed, "its output is over 16 MiB");
  };
  const int status = run_child({settings.words.begin() + 1, settings.words.end()},
                               Value(std::move(input)).to_json() + '\n', on_output, stop);
  Arguments result = result_of_output(output, settings.is_text);
  if (status == 0) return result;
  const bool has_exited = WIFEXITED(status);
  const int number = has_exited ? WEXITSTATUS(status) : WTERMSIG(status);
  const char* words = has_exited ? "the command exited with status " : "the command got signal ";
  Arguments details =
      args(words + std::to_string(number)).with(has_exited ? "status" : "signal", number);
  if (!result.args.empty()) details.kwargs["output"] = std::move(result.args[0]);
  throw Error(command_failed, std::move(details));
}

// Threads that each run one command at a time.
class Crew {
 public:
  explicit Crew(Run& run) : run_(run) {}

  void take(const Invocation& invocation) {
    const std::lock_guard lock(mutex_);
    const std::size_t count = run_.settings().count;
    if (is_ending_ || waiting_.size() >= max_waiting_calls || (count > 0 && taken_ == count)) {
      return invocation.reject({"wamp.error.unavailable", "the callee takes no more calls"});
    }
    ++taken_;
    waiting_.push_back(invocation);
    if (waiting_.size() > idle_ && threads_.size() < run_.settings().concurrency) {
      threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
    }
    changed_.notify_one();
  }

  void end() {
    std::unique_lock lock(mutex_);
    is_ending_ = true;
    std::vector<std::jthread> threads = std::move(threads_);
    lock.unlock();
    for (std::jthread& thread : threads) thread.request_stop();
  }

 private:
  void work(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (true) {
      ++idle_;
      changed_.wait(lock, stop, [this] { return !waiting_.empty(); });
      --idle_;
      if (stop.stop_requested()) return;
      const Invocation invocation = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      serve(invocation, stop);
      if (run_.count_one()) run_.finish(Exit::ok);
      lock.lock();
    }
  }

  void serve(const Invocation& invocation, const std::stop_token& ending) {
    std::stop_source either;
    const std::stop_callback on_end(ending, [&] { either.request_stop(); });
    const std::stop_callback on_cancel(invocation.stop_token(), [&] { either.request_stop(); });
    if (either.stop_requested()) return;
    try {
      invocation.resolve(run_for(invocation, run_.settings(), either.get_token()));
    } catch (const Error& error) {
      invocation.reject(error);
    } catch (const std::exception& error) {
      run_.note(error.what());
      invocation.reject({command_failed, error.what()});
    }
  }

  Run& run_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<Invocation> waiting_;
  std::vector<std::jthread> threads_;
  std::size_t idle_ = 0;
  std::size_t taken_ = 0;
  bool is_ending_ = false;
};

}  // namespace

void register_command(Run& run, BlockingClient& client) {
  const Settings& settings = run.settings();
  const auto crew = std::make_shared<Crew>(run);
  run.at_end([crew] { crew->end(); });
  run.expect_answer();
  client
      .register_procedure(settings.words[0],
                          [crew](const Invocation& invocation) { crew->take(invocation); },
                          {.match = settings.match,
                           .invoke = settings.invoke,
                           .concurrency = settings.concurrency,
                           .on_end = run.on_end(),
                           .extra = settings.options})
      .detach();
  run.start_listening("registered " + settings.words[0]);
}

}  // namespace weir::cli
