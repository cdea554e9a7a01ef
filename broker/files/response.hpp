// Answers a request with a file that has been found: all of it, ranges of it, or only a status.
#pragma once

#include <memory>

#include "broker/files/request_headers.hpp"
#include "broker/files/source.hpp"
#include "net/http.hpp"

namespace weir::broker::files {

struct Choice {
  // The file that was asked for.
  Entry original;
  // With a coding, its compressed sibling.
  Entry sibling;
  const Coding* coding = nullptr;
};

void send_file(net::Exchange& exchange, const std::shared_ptr<Source>& source, const Choice& choice,
               net::Headers extra);

}  // namespace weir::broker::files
