// The folder that is served: what lies at a name in it, and the headers that describe that.
#pragma once

#include <cstdint>
#include <ctime>
#include <memory>
#include <string>

#include "broker/files/media_types.hpp"
#include "broker/files/open_file.hpp"
#include "broker/files/static_files.hpp"
#include "flow/bytes.hpp"
#include "net/http.hpp"

namespace weir::broker::files {

// Files up to this size are read whole and kept; larger ones are read as they are sent.
inline constexpr std::size_t small_file_bytes = 16 << 10;

struct Description {
  // Below the root.
  std::string name;
  // An errno, or zero for a regular file, which the other members then describe.
  int error = 0;
  Stamp stamp;
  // Timestamps are coarse, so a file that has only just changed may change again unseen.
  bool is_settled = true;
  std::string etag;
  std::time_t modified = 0;
  // Of a response with the whole file.
  net::Headers headers;
  // Of a small file.
  flow::Bytes content;
};

struct Entry {
  // Null if finding out needs the disk.
  std::shared_ptr<const Description> description;
  // Of a large file.
  std::shared_ptr<OpenFile> file;
};

// May be used from several threads at once.
class Folder {
 public:
  // Throws std::runtime_error unless `root` is a folder.
  Folder(const std::string& root, StaticOptions options);

  Entry open(const std::string& name, Wait wait) const;
  // One system call. It needs no disk if the name was opened a moment ago.
  bool is_current(const Description& description) const;
  const std::string& index() const { return options_.index; }

 private:
  void describe(Description& file) const;

  // Absolute, with a slash at its end.
  std::string root_;
  StaticOptions options_;
  MediaTypes types_;
};

}  // namespace weir::broker::files
