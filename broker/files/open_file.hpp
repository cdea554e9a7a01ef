// An open regular file that responses share, and that can be read without waiting for the disk.
#pragma once

#include <sys/stat.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>

#include "net/descriptor.hpp"

namespace weir::broker::files {

// Whether the caller may wait for the disk.
enum class Wait : std::uint8_t { no, yes };

// Tells one state of a file from another.
struct Stamp {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  std::uint64_t size = 0;
  // Since 1970. Programs can set the first as they please, but not the second.
  std::chrono::microseconds modified{};
  std::chrono::nanoseconds changed{};

  static Stamp of(const struct stat& status);
  bool operator==(const Stamp&) const = default;
};

// May be used from several threads at once.
class OpenFile {
 public:
  OpenFile(net::Descriptor descriptor, const struct stat& status);
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile();

  // The count of bytes read, which is zero at the end or on an error. Nothing if it must wait.
  std::optional<std::size_t> read(std::uint64_t offset, std::span<char> buffer, Wait wait);
  // Waits until the system has these bytes in memory.
  void load(std::uint64_t offset, std::size_t size) const;
  // Whether it has been written to since it was opened, other than by growing.
  bool was_rewritten() const;

 private:
  bool is_in_memory(std::uint64_t offset, std::size_t size);

  net::Descriptor descriptor_;
  Stamp stamp_;
  uid_t owner_;
  std::atomic<bool> takes_nowait_ = true;
  std::once_flag map_once_;
  // Only to ask which pages are in memory. It is never read, so truncation raises no signal.
  void* map_ = nullptr;
};

}  // namespace weir::broker::files
