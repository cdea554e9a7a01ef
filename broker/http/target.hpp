// The path and query of a request, decoded.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace weir::broker {

// A request's target, split at the question mark and still encoded.
struct Target {
  std::string_view path;
  std::string_view query;
};
Target split_target(std::string_view target);

// Undoes percent-encoding. A `%` without two hex digits stands for itself, as in browsers.
std::string percent_decode(std::string_view text);
std::string percent_encode(std::string_view text);

// What follows `base` and a slash in `path`, if the path is at or under it.
std::optional<std::string_view> path_under(std::string_view base, std::string_view path);

// Throws HttpError 400, which names `what`, unless the text is UTF-8.
void require_utf8(std::string_view text, std::string_view what);

// Look-ups throw HttpError 400 for a value that is not UTF-8, or not what was asked for.
class Query {
 public:
  explicit Query(std::string_view encoded);

  // The first value of the parameter.
  std::optional<std::string_view> find(std::string_view name) const;
  std::vector<std::string_view> find_all(std::string_view name) const;
  std::optional<std::int64_t> integer(std::string_view name, std::int64_t least,
                                      std::int64_t most) const;

 private:
  std::vector<std::pair<std::string, std::string>> parameters_;
};

// The seconds of `wait=`, or 0. Throws HttpError 400.
double wait_in(const Query& query);

}  // namespace weir::broker
