#include "broker/log/log.hpp"

#include <spdlog/async.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "flow/digits.hpp"
#include "net/utf8.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t lines_per_window = 50;
constexpr std::chrono::seconds window{10};
constexpr std::size_t queued_lines = 1024;
constexpr std::size_t line_bytes = 2000;
constexpr std::size_t quoted_bytes = 200;

void append_escaped(unsigned char byte, std::string& out) {
  out += "\\x";
  flow::append_hex(out, byte);
}

bool is_control(unsigned char byte) { return byte < 0x20 || byte == 0x7F; }

std::string as_json_string(std::string line) {
  if (!net::is_utf8(line)) {
    for (const char letter : std::exchange(line, {})) {
      if (static_cast<unsigned char>(letter) >= 0x80) {
        append_escaped(letter, line);
      } else {
        line += letter;
      }
    }
  }
  std::string json;
  wamp::append_json_string(line, json);
  return json;
}

// A signal must never be delivered to this thread, which may start before the loop takes them.
std::shared_ptr<spdlog::details::thread_pool> start_log_thread() {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  auto thread = std::make_shared<spdlog::details::thread_pool>(queued_lines, 1);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return thread;
}

// Writes on a thread of its own, so that a stderr that nobody reads cannot stop a loop.
class Log {
 public:
  Log() {
    text_logger_->set_pattern("%Y-%m-%d %H:%M:%S.%e %l: %v");
    json_logger_->set_pattern(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%v})",
                              spdlog::pattern_time_type::utc);
  }
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  ~Log() {
    release_held();
    for (Allowance& allowance : allowances_) report_left_out(allowance);
    // Joins the thread, so that it has let go of the loggers before they are destroyed.
    thread_.reset();
  }

  bool takes(LogLevel level) const { return level >= level_.load(std::memory_order_relaxed); }

  void write(LogLevel level, std::string_view text) {
    if (!takes(level)) return;
    const std::lock_guard lock(mutex_);
    Allowance& allowance = allowances_.at(static_cast<std::size_t>(level));
    const auto now = std::chrono::steady_clock::now();
    if (now >= allowance.window_end) {
      report_left_out(allowance);
      allowance = {.window_end = now + window};
    }
    if (++allowance.lines <= lines_per_window) {
      return emit(level, on_one_line(net::whole_characters(text.substr(0, line_bytes))));
    }
    ++dropped_lines_;
    if (++allowance.left_out == 1) emit(notice_level(), "too many lines; counting the rest");
  }

  void write_plainly(LogLevel level, const std::string& line) {
    if (!takes(level)) return;
    {
      const std::lock_guard lock(mutex_);
      if (is_held_) return held_.push_back({level, line, true});
      if (format_ == LogFormat::json) return emit(level, line);
    }
    // Without the lock, which a loop may want while stderr is not being read.
    std::fprintf(stderr, "%s\n", line.c_str());
  }

  void hold() {
    const std::lock_guard lock(mutex_);
    is_held_ = true;
  }

  void release() {
    const std::lock_guard lock(mutex_);
    release_held();
  }

  void configure(const LogConfig& config) {
    const std::lock_guard lock(mutex_);
    level_ = config.level;
    format_ = config.format;
    release_held();
  }

  std::uint64_t dropped_lines() {
    const std::lock_guard lock(mutex_);
    return dropped_lines_ + thread_->overrun_counter();
  }

 private:
  // Each level has its own, so that a flood of one hides no line of another.
  struct Allowance {
    std::chrono::steady_clock::time_point window_end;
    std::size_t lines = 0;
    std::size_t left_out = 0;
  };

  struct HeldLine {
    LogLevel level;
    std::string text;
    bool is_plain;
  };

  std::shared_ptr<spdlog::logger> make_logger() {
    auto logger = std::make_shared<spdlog::async_logger>(
        "weir", std::make_shared<spdlog::sinks::stderr_sink_mt>(), thread_,
        spdlog::async_overflow_policy::overrun_oldest);
    logger->set_level(spdlog::level::debug);
    return logger;
  }

  LogLevel notice_level() const { return std::max(LogLevel::warning, level_.load()); }

  void emit(LogLevel level, std::string line) {
    if (is_held_) return held_.push_back({level, std::move(line), false});
    constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err};
    const bool is_json = format_ == LogFormat::json;
    if (is_json) line = as_json_string(std::move(line));
    (is_json ? json_logger_ : text_logger_)->log(levels.at(static_cast<std::size_t>(level)), line);
  }

  void release_held() {
    is_held_ = false;
    for (HeldLine& line : std::exchange(held_, {})) {
      if (!takes(line.level)) continue;
      if (line.is_plain && format_ == LogFormat::text) {
        std::fprintf(stderr, "%s\n", line.text.c_str());
      } else {
        emit(line.level, std::move(line.text));
      }
    }
  }

  void report_left_out(const Allowance& allowance) {
    if (allowance.left_out == 0) return;
    emit(notice_level(), "left out " + std::to_string(allowance.left_out) + " lines");
  }

  std::shared_ptr<spdlog::details::thread_pool> thread_ = start_log_thread();
  std::shared_ptr<spdlog::logger> text_logger_ = make_logger();
  std::shared_ptr<spdlog::logger> json_logger_ = make_logger();
  std::atomic<LogLevel> level_ = LogLevel::info;
  std::mutex mutex_;
  LogFormat format_ = LogFormat::text;
  std::array<Allowance, log_level_names.size()> allowances_;
  std::uint64_t dropped_lines_ = 0;
  bool is_held_ = false;
  std::vector<HeldLine> held_;
};

Log& the_log() {
  static Log log;
  return log;
}

}  // namespace

void log_debug(std::string_view text) { the_log().write(LogLevel::debug, text); }

void log_info(std::string_view text) { the_log().write(LogLevel::info, text); }

void log_warning(std::string_view text) { the_log().write(LogLevel::warning, text); }

void log_error(std::string_view text) { the_log().write(LogLevel::error, text); }

void log_plainly(LogLevel level, const std::string& line) { the_log().write_plainly(level, line); }

bool is_logged(LogLevel level) { return the_log().takes(level); }

std::uint64_t dropped_log_lines() { return the_log().dropped_lines(); }

void hold_log() { the_log().hold(); }

void release_log() { the_log().release(); }

void configure_log(const LogConfig& config) { the_log().configure(config); }

std::string on_one_line(std::string_view text) {
  std::string line;
  for (const char letter : text) {
    if (is_control(letter)) {
      append_escaped(letter, line);
    } else {
      line += letter;
    }
  }
  return line;
}

std::string in_quotes(std::string_view text) {
  std::string quoted = "'";
  for (const char letter : text.substr(0, quoted_bytes)) {
    const auto byte = static_cast<unsigned char>(letter);
    if (is_control(byte) || byte >= 0x80 || letter == '\'' || letter == '\\') {
      append_escaped(byte, quoted);
    } else {
      quoted += letter;
    }
  }
  return quoted + (text.size() > quoted_bytes ? "'..." : "'");
}

}  // namespace weir::broker
