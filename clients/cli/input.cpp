#include "clients/cli/input.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "clients/cli/settings.hpp"
#include "net/utf8.hpp"

namespace weir::cli {

Value read_word(std::string_view word, bool is_text) {
  if (!net::is_utf8(word)) throw UsageError("the text is not UTF-8");
  const std::size_t start = word.find_first_not_of(" \t\r\n");
  if (is_text || start == std::string_view::npos) return word;
  const bool is_container = word[start] == '{' || word[start] == '[';
  // The serializer takes these for numbers, as Python does, and JSON cannot carry them.
  if (!is_container && (word.find("NaN") == start || word.find("Infinity") <= start + 1)) {
    if (word[start] != '"') return word;
  }
  try {
    return Value::from_json(word);
  } catch (const Error& error) {
    if (!is_container) return word;
    throw UsageError("bad JSON: " + cause_of(error) + " (--text takes it as it is)");
  }
}

std::optional<Arguments> read_envelope(const Value& value) {
  constexpr std::array known{"args", "kwargs", "topic", "id", "retained", "progress"};
  const Dict* fields = value.get_if<Dict>();
  const List* args = value["args"].get_if<List>();
  const Dict* kwargs = value["kwargs"].get_if<Dict>();
  if (args == nullptr && kwargs == nullptr) return std::nullopt;
  if (args == nullptr && !value["args"].is_null()) return std::nullopt;
  if (kwargs == nullptr && !value["kwargs"].is_null()) return std::nullopt;
  for (const auto& field : *fields) {
    if (std::ranges::find(known, field.first) == known.end()) return std::nullopt;
  }
  return Arguments{args != nullptr ? *args : List(), kwargs != nullptr ? *kwargs : Dict()};
}

std::string cause_of(const std::exception& error) {
  const std::string_view text = error.what();
  const auto* named = dynamic_cast<const Error*>(&error);
  const bool has_words = named != nullptr && text.size() > named->uri().size();
  return std::string(has_words ? text.substr(named->uri().size() + 2) : text);
}

bool is_input_redirected() {
  struct stat status {};
  return fstat(STDIN_FILENO, &status) == 0 && !S_ISCHR(status.st_mode);
}

std::optional<Value> InputLines::next() {
  try {
    while (std::optional<std::string> line = next_line()) {
      if (line->ends_with('\r')) line->pop_back();
      if (line->starts_with("\xEF\xBB\xBF")) line->erase(0, 3);
      if (number_ == 1 && (line->starts_with("\xFF\xFE") || line->starts_with("\xFE\xFF") ||
                           line->find('\0') < 2)) {
        throw UsageError("the input is in UTF-16; convert it with iconv -f UTF-16 -t UTF-8");
      }
      if (is_text_ || line->find_first_not_of(" \t") != std::string::npos) {
        return read_word(*line, is_text_);
      }
    }
    return std::nullopt;
  } catch (const UsageError& error) {
    throw UsageError("line " + std::to_string(number_) + ": " + error.what());
  }
}

std::optional<std::string> InputLines::next_line() {
  ++number_;
  std::size_t end = buffer_.find('\n', start_);
  while (end == std::string::npos && !has_ended_) {
    buffer_.erase(0, std::exchange(start_, 0));
    const std::size_t searched = buffer_.size();
    if (searched > max_input_bytes) break;
    std::array<char, 64 << 10> chunk;
    // Whoever shares the descriptor may have made it non-blocking.
    pollfd input{.fd = STDIN_FILENO, .events = POLLIN};
    poll(&input, 1, -1);
    const ssize_t count = read(STDIN_FILENO, chunk.data(), chunk.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (count < 0) throw UsageError("cannot be read: " + std::generic_category().message(errno));
    has_ended_ = count == 0;
    buffer_.append(chunk.data(), count);
    end = buffer_.find('\n', searched);
  }
  if (start_ >= buffer_.size()) return std::nullopt;
  end = std::min(end, buffer_.size());
  if (end - start_ > max_input_bytes) throw UsageError("longer than 16 MiB");
  const std::size_t start = std::exchange(start_, end + 1);
  return buffer_.substr(start, end - start);
}

}  // namespace weir::cli
