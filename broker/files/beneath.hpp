// Opens a file below a folder, in a way that no path, link or rename can lead out of it.
#pragma once

#include <string>

#include "broker/files/open_file.hpp"
#include "net/descriptor.hpp"

namespace weir::broker::files {

struct Opened {
  net::Descriptor descriptor;
  // An errno: EXDEV for a link that leads out, and EAGAIN if it would have to wait.
  int error = 0;
};

// `root` is looked up each time, so that a folder which is rebuilt or relinked is followed.
Opened open_beneath(const std::string& root, const std::string& name, Wait wait);

}  // namespace weir::broker::files
