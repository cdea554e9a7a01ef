// What is wrong with a config file, gathered so that the user sees all of it at once.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace weir::broker {

class Report {
 public:
  explicit Report(std::string file) : file_(std::move(file)) {}

  const std::string& file() const { return file_; }
  // A path from the file, which starts at the file's own folder.
  std::string resolve(std::string_view path) const;

  // The line may be zero and the key empty.
  void add_mistake(std::size_t line, std::string_view key, std::string_view text);
  void add_warning(std::size_t line, std::string_view key, std::string_view text);
  std::size_t mistake_count() const { return mistake_count_; }
  // "FILE:LINE: KEY: TEXT", in the order of the file.
  std::vector<std::string> lines() const;

  // False where the file will be used elsewhere, so that a missing secret or key is only a warning.
  bool needs_surroundings = true;

 private:
  void add(std::size_t line, std::string_view kind, std::string_view key, std::string_view text);

  std::string file_;
  std::vector<std::pair<std::size_t, std::string>> lines_;
  std::size_t mistake_count_ = 0;
  std::size_t warning_count_ = 0;
};

// `; did you mean 'name'?` for the one of `names` that `word` resembles most, or else nothing.
std::string suggestion(std::string_view word, std::span<const std::string_view> names);
// "a, b or c".
std::string one_of(std::span<const std::string_view> names);

}  // namespace weir::broker
