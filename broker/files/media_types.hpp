// The Content-Type of a file, by its extension.
#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

namespace weir::broker::files {

class MediaTypes {
 public:
  // Pairs of an extension and a type, which beat the built-in ones.
  explicit MediaTypes(const std::vector<std::pair<std::string, std::string>>& custom);

  std::string_view of(std::string_view name) const;

 private:
  std::unordered_map<std::string, std::string> by_extension_;
};

}  // namespace weir::broker::files
