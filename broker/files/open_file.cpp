#include "broker/files/open_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <vector>

namespace weir::broker::files {

Stamp Stamp::of(const struct stat& status) {
  using std::chrono::seconds;
  // The years 1970 to 9999 are all that an HTTP date needs, and they cannot overflow.
  const seconds modified(std::clamp<std::int64_t>(status.st_mtim.tv_sec, 0, 253'402'300'799));
  return {
      .device = status.st_dev,
      .inode = status.st_ino,
      .size = static_cast<std::uint64_t>(status.st_size),
      .modified = modified + std::chrono::microseconds(status.st_mtim.tv_nsec / 1000),
      .changed = seconds(status.st_ctim.tv_sec) + std::chrono::nanoseconds(status.st_ctim.tv_nsec)};
}

OpenFile::OpenFile(net::Descriptor descriptor, const struct stat& status)
    : descriptor_(std::move(descriptor)), stamp_(Stamp::of(status)), owner_(status.st_uid) {}

OpenFile::~OpenFile() {
  if (map_ != nullptr) munmap(map_, stamp_.size);
}

std::optional<std::size_t> OpenFile::read(std::uint64_t offset, std::span<char> buffer, Wait wait) {
  if (wait == Wait::no) {
    if (takes_nowait_.load(std::memory_order_relaxed)) {
      const iovec vector{buffer.data(), buffer.size()};
      const ssize_t count =
          preadv2(descriptor_.get(), &vector, 1, static_cast<off_t>(offset), RWF_NOWAIT);
      if (count > 0) return static_cast<std::size_t>(count);
      // Some kernels say zero for "not now". A read that may wait tells that from the end.
      if (count == 0 || errno == EAGAIN) return std::nullopt;
      takes_nowait_.store(false, std::memory_order_relaxed);
    }
    if (!is_in_memory(offset, buffer.size())) return std::nullopt;
  }
  ssize_t count = 0;
  do {
    count = pread(descriptor_.get(), buffer.data(), buffer.size(), static_cast<off_t>(offset));
  } while (count < 0 && errno == EINTR);
  return static_cast<std::size_t>(std::max<ssize_t>(count, 0));
}

// For file systems that refuse RWF_NOWAIT, such as tmpfs and the overlays of containers.
bool OpenFile::is_in_memory(std::uint64_t offset, std::size_t size) {
  std::call_once(map_once_, [this] {
    // Of other people's files, mincore() claims that every page is there.
    if (const uid_t user = geteuid(); user != 0 && user != owner_) return;
    void* map = mmap(nullptr, stamp_.size, PROT_READ, MAP_SHARED, descriptor_.get(), 0);
    if (map != MAP_FAILED) map_ = map;
  });
  if (map_ == nullptr) return false;
  static const auto page_bytes = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t lead = offset % page_bytes;
  std::vector<unsigned char> pages((lead + size + page_bytes - 1) / page_bytes);
  return mincore(static_cast<char*>(map_) + (offset - lead), lead + size, pages.data()) == 0 &&
         std::ranges::all_of(pages, [](unsigned char page) { return (page & 1) != 0; });
}

void OpenFile::load(std::uint64_t offset, std::size_t size) const {
  // Unlike readahead(), this waits; unlike read(), it copies nothing.
  const net::Descriptor nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
  auto position = static_cast<off_t>(offset);
  while (size > 0) {
    const ssize_t count = sendfile(nowhere.get(), descriptor_.get(), &position, size);
    // The read that follows reports any fault.
    if (count <= 0) return;
    size -= static_cast<std::size_t>(count);
  }
}

bool OpenFile::was_rewritten() const {
  struct stat status {};
  if (fstat(descriptor_.get(), &status) != 0) return true;
  const Stamp now = Stamp::of(status);
  return now.modified != stamp_.modified && now.size <= stamp_.size;
}

}  // namespace weir::broker::files
