// The body of a response from a large file, as a pull producer. It reads only what its stream has
// room for, so a stalled download holds no buffer.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "broker/files/request_headers.hpp"
#include "broker/files/source.hpp"
#include "net/http.hpp"

namespace weir::broker::files {

// Some text, and then some of the file. Either may be empty.
struct Part {
  std::string text;
  Range range;
};

class Download final : public flow::StreamHandler {
 public:
  Download(net::Exchange& exchange, std::shared_ptr<Source> source, std::shared_ptr<OpenFile> file,
           std::vector<Part> parts);

  void on_data(std::span<char> /*bytes*/) override {}
  void on_end() override {}

 private:
  void produce(std::size_t room) override;
  void on_stop() override { release(); }

  // Says whether the response goes on.
  bool send_some(Range& range, std::size_t room);
  std::optional<std::size_t> read(std::uint64_t offset, std::span<char> buffer);
  void load(const Range& range);
  void release();

  net::Exchange& exchange_;
  std::shared_ptr<Source> source_;
  // Null once the response is over.
  std::shared_ptr<OpenFile> file_;
  std::vector<Part> parts_;
  std::size_t part_ = 0;
  std::optional<DiskJob> loading_;
  // What a disk thread has brought into memory, and until when that is taken to stay so.
  Range loaded_;
  std::optional<flow::Time> loaded_until_;
};

}  // namespace weir::broker::files
