#include "broker/files/beneath.hpp"

#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/syscall.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdlib>

namespace weir::broker::files {
namespace {

// Without O_NONBLOCK, opening a FIFO would wait for a writer.
constexpr int file_flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
constexpr int folder_flags = O_PATH | O_DIRECTORY | O_CLOEXEC;

Opened result_of(long number) {
  return {net::Descriptor(static_cast<int>(number)), number < 0 ? errno : 0};
}

Opened open_cached(int folder, const std::string& name, std::uint64_t flags, std::uint64_t rules) {
  const open_how how{.flags = flags, .mode = 0, .resolve = rules | RESOLVE_CACHED};
  return result_of(syscall(SYS_openat2, folder, name.c_str(), &how, sizeof how));
}

// Needs Linux 5.12, and refuses absolute links even if they stay inside.
Opened open_from_memory(const std::string& root, const std::string& name) {
  Opened opened = open_cached(AT_FDCWD, root, folder_flags, 0);
  if (opened.descriptor) {
    opened = open_cached(opened.descriptor.get(), name, file_flags,
                         RESOLVE_BENEATH | RESOLVE_NO_MAGICLINKS);
  }
  if (opened.error != 0 && opened.error != ENOENT) opened.error = EAGAIN;
  return opened;
}

// Resolves the links first, and then follows none, so that one made meanwhile cannot lead out.
Opened open_step_by_step(const std::string& root, const std::string& name) {
  std::array<char, PATH_MAX> resolved{};
  if (realpath(root.c_str(), resolved.data()) == nullptr) return {.error = errno};
  std::string inside = resolved.data();
  if (!inside.ends_with('/')) inside += '/';
  if (realpath((inside + name).c_str(), resolved.data()) == nullptr) return {.error = errno};
  const std::string path = std::string(resolved.data()) + '/';
  if (!path.starts_with(inside)) return {.error = EXDEV};

  Opened opened = result_of(open(inside.c_str(), folder_flags));
  for (std::size_t start = inside.size(); opened.descriptor && start < path.size();) {
    const std::size_t slash = path.find('/', start);
    const int flags = slash + 1 == path.size() ? file_flags : folder_flags;
    const std::string step = path.substr(start, slash - start);
    opened = result_of(openat(opened.descriptor.get(), step.c_str(), flags | O_NOFOLLOW));
    start = slash + 1;
  }
  return opened;
}

}  // namespace

Opened open_beneath(const std::string& root, const std::string& name, Wait wait) {
  return wait == Wait::no ? open_from_memory(root, name) : open_step_by_step(root, name);
}

}  // namespace weir::broker::files
