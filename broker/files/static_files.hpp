// Serves the files of one folder over HTTP. No path or symbolic link leads out of it.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "net/http.hpp"

namespace weir::broker {

namespace files {
class Source;
}

struct StaticOptions {
  // The value of Cache-Control; empty for no such header.
  std::string cache_control;
  // Pairs of an extension, with or without its dot, and a media type. They beat the built-in ones.
  std::vector<std::pair<std::string, std::string>> mime_types;
  // The file that stands for its folder; empty for none.
  std::string index = "index.html";
};

// Shared by all loops. Responses under way may outlive it.
class StaticFiles {
 public:
  // Takes a request that no file answers. It may run after serve() has returned, on the same loop,
  // since finding out can need the disk.
  using Fallback = std::function<void(net::Exchange&)>;

  // Throws std::runtime_error, naming the cause, unless `root` is a folder.
  explicit StaticFiles(const std::string& root, StaticOptions options = {});
  StaticFiles(const StaticFiles&) = delete;
  StaticFiles& operator=(const StaticFiles&) = delete;
  ~StaticFiles();

  // `path` is the part of the target below the route, still percent-encoded, without the query;
  // a leading slash is optional. `extra` joins the headers of the response. With `otherwise`,
  // what would get 404 or 405 goes there instead, as does a request for a tunnel.
  void serve(net::Exchange& exchange, std::string_view path, net::Headers extra = {},
             Fallback otherwise = nullptr) const;

 private:
  std::shared_ptr<files::Source> source_;
};

}  // namespace weir::broker
