#include "broker/log/log.hpp"

#include <spdlog/async.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <chrono>
#include <memory>
#include <mutex>
#include <utility>

namespace weir::broker {
namespace {

constexpr std::size_t lines_per_window = 50;
constexpr std::chrono::seconds window{10};
constexpr std::size_t queued_lines = 1024;
constexpr std::size_t line_bytes = 2000;
constexpr std::size_t quoted_bytes = 200;

void append_escaped(unsigned char byte, std::string& out) {
  constexpr std::string_view digits = "0123456789abcdef";
  out += "\\x";
  out += digits[byte >> 4U];
  out += digits[byte & 15U];
}

bool is_control(unsigned char byte) { return byte < 0x20 || byte == 0x7F; }

// Writes on a thread of its own, so that a stderr that nobody reads cannot stop a loop.
class Log {
 public:
  Log() { logger_->set_pattern("%Y-%m-%d %H:%M:%S.%e %l: %v"); }
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  ~Log() {
    report_left_out();
    // Joins the thread, so that it has let go of the logger before that is destroyed.
    thread_.reset();
  }

  void write(spdlog::level::level_enum level, std::string_view text) {
    const std::lock_guard lock(mutex_);
    const auto now = std::chrono::steady_clock::now();
    if (now >= window_end_) {
      report_left_out();
      window_end_ = now + window;
      lines_ = 0;
    }
    if (++lines_ <= lines_per_window)
      return logger_->log(level, on_one_line(text.substr(0, line_bytes)));
    if (++left_out_ == 1) logger_->log(spdlog::level::warn, "too many lines; counting the rest");
  }

 private:
  void report_left_out() {
    if (left_out_ == 0) return;
    logger_->log(spdlog::level::warn,
                 "left out " + std::to_string(std::exchange(left_out_, 0)) + " lines");
  }

  std::shared_ptr<spdlog::details::thread_pool> thread_ =
      std::make_shared<spdlog::details::thread_pool>(queued_lines, 1);
  std::shared_ptr<spdlog::logger> logger_ = std::make_shared<spdlog::async_logger>(
      "weir", std::make_shared<spdlog::sinks::stderr_sink_mt>(), thread_,
      spdlog::async_overflow_policy::overrun_oldest);
  std::mutex mutex_;
  std::chrono::steady_clock::time_point window_end_;
  std::size_t lines_ = 0;
  std::size_t left_out_ = 0;
};

Log& the_log() {
  static Log log;
  return log;
}

}  // namespace

void log_info(std::string_view text) { the_log().write(spdlog::level::info, text); }

void log_warning(std::string_view text) { the_log().write(spdlog::level::warn, text); }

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
