#include "broker/files/download.hpp"

#include <algorithm>

namespace weir::broker::files {
namespace {

constexpr std::size_t read_bytes = 256 << 10;
constexpr std::size_t load_bytes = 2 << 20;
constexpr std::chrono::seconds trust_in_loaded{1};

}  // namespace

Download::Download(net::Exchange& exchange, std::shared_ptr<Source> source,
                   std::shared_ptr<OpenFile> file, std::vector<Part> parts)
    : exchange_(exchange),
      source_(std::move(source)),
      file_(std::move(file)),
      parts_(std::move(parts)) {}

void Download::produce(std::size_t room) {
  if (!file_ || loading_) return;
  Part& part = parts_[part_];
  if (!part.text.empty()) {
    exchange_.write(std::exchange(part.text, {}));
  } else if (!send_some(part.range, room)) {
    release();
    return exchange_.abort();
  }
  if (part.range.size > 0 || ++part_ < parts_.size()) return;
  release();
  exchange_.end();
}

bool Download::send_some(Range& range, std::size_t room) {
  // A block of its own, which the stream passes on to the socket without copying it.
  std::string block(
      std::min<std::uint64_t>(range.size, std::clamp<std::size_t>(room, 1, read_bytes)), '\0');
  const auto count = read(range.offset, block);
  if (!count) {
    load({range.offset, std::min<std::uint64_t>(range.size, load_bytes)});
    return true;
  }
  range = {range.offset + *count, range.size - *count};
  // Holding back the last bytes is the only way left to tell the client that the rest is no good.
  if (*count == 0 || (range.size == 0 && file_->was_rewritten())) return false;
  block.resize(*count);
  exchange_.write(flow::Bytes::own(std::move(block)));
  return true;
}

std::optional<std::size_t> Download::read(std::uint64_t offset, std::span<char> buffer) {
  const std::uint64_t loaded_end = loaded_.offset + loaded_.size;
  if (offset >= loaded_.offset && offset < loaded_end) {
    // The time counts from the first read, or a stream that is seldom served would never advance.
    const flow::Time now = exchange_.loop().clock().now();
    if (!loaded_until_) loaded_until_ = now + trust_in_loaded;
    if (now < *loaded_until_) {
      const std::size_t size = std::min<std::uint64_t>(buffer.size(), loaded_end - offset);
      return file_->read(offset, buffer.first(size), Wait::yes);
    }
  }
  return file_->read(offset, buffer, Wait::no);
}

void Download::load(const Range& range) {
  loading_.emplace(
      source_->disk(), exchange_.loop(),
      [file = file_, range] { file->load(range.offset, range.size); },
      [this, range] {
        loading_.reset();
        loaded_ = range;
        loaded_until_.reset();
        exchange_.offer();
      });
}

void Download::release() {
  loading_.reset();
  file_.reset();
}

}  // namespace weir::broker::files
