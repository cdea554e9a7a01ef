#include "broker/config/report.hpp"

#include <algorithm>
#include <filesystem>

#include "broker/log/log.hpp"
#include "net/http_text.hpp"

namespace weir::broker {
namespace {

// Of mistakes, and of warnings.
constexpr std::size_t max_lines = 200;
constexpr std::size_t longest_misspelling = 64;

// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edits_between(std::string_view left, std::string_view right) {
  std::vector<std::size_t> cells((left.size() + 1) * (right.size() + 1));
  const auto at = [&](std::size_t i, std::size_t j) -> std::size_t& {
    return cells[i * (right.size() + 1) + j];
  };
  for (std::size_t i = 0; i <= left.size(); ++i) {
    for (std::size_t j = 0; j <= right.size(); ++j) {
      if (i == 0 || j == 0) {
        at(i, j) = i + j;
        continue;
      }
      at(i, j) = std::min({at(i - 1, j) + 1, at(i, j - 1) + 1,
                           at(i - 1, j - 1) + (left[i - 1] == right[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && left[i - 1] == right[j - 2] && left[i - 2] == right[j - 1]) {
        at(i, j) = std::min(at(i, j), at(i - 2, j - 2) + 1);
      }
    }
  }
  return cells.back();
}

}  // namespace

std::string Report::resolve(std::string_view path) const {
  namespace fs = std::filesystem;
  std::error_code ignored;
  // The folder's links are followed first, so that ".." means what it does to the system.
  const fs::path folder = fs::weakly_canonical(fs::absolute(file_, ignored).parent_path(), ignored);
  return (folder / path).lexically_normal().string();
}

void Report::add_mistake(std::size_t line, std::string_view key, std::string_view text) {
  if (++mistake_count_ <= max_lines) add(line, "", key, text);
}

void Report::add_warning(std::size_t line, std::string_view key, std::string_view text) {
  if (++warning_count_ <= max_lines) add(line, "warning: ", key, text);
}

void Report::add(std::size_t line, std::string_view kind, std::string_view key,
                 std::string_view text) {
  std::string entry = file_ + (line == 0 ? "" : ':' + std::to_string(line)) + ": ";
  entry.append(kind).append(key).append(key.empty() ? "" : ": ").append(text);
  lines_.emplace_back(line, on_one_line(entry));
}

std::vector<std::string> Report::lines() const {
  auto sorted = lines_;
  std::ranges::sort(sorted);
  sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  std::vector<std::string> lines;
  lines.reserve(sorted.size() + 1);
  for (auto& [line, text] : sorted) lines.push_back(std::move(text));
  if (const std::size_t rest = mistake_count_ + warning_count_ - lines_.size(); rest != 0) {
    lines.push_back(on_one_line(file_) + ": and " + std::to_string(rest) + " more");
  }
  return lines;
}

std::string suggestion(std::string_view word, std::span<const std::string_view> names) {
  if (word.size() > longest_misspelling) return {};
  const std::string typed = net::to_lower(word);
  const std::size_t most_edits = std::max<std::size_t>(1, typed.size() / 3);
  std::string_view best;
  std::size_t fewest = most_edits + 2;
  for (const std::string_view name : names) {
    if (name.size() > longest_misspelling) continue;
    std::size_t edits = edits_between(typed, net::to_lower(name));
    if (edits > most_edits) {
      const bool is_part =
          std::min(typed.size(), name.size()) >= 3 &&
          (name.find(typed) != std::string_view::npos || typed.find(name) != std::string::npos);
      if (!is_part) continue;
      edits = most_edits + 1;
    }
    if (edits < fewest) {
      fewest = edits;
      best = name;
    }
  }
  return best.empty() ? "" : "; did you mean " + in_quotes(best) + "?";
}

std::string one_of(std::span<const std::string_view> names) {
  std::string text;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (i != 0) text += i + 1 == names.size() ? " or " : ", ";
    text += names[i];
  }
  return text;
}

}  // namespace weir::broker
