#include "broker/files/folder.hpp"

#include <array>
#include <cerrno>
#include <charconv>
#include <climits>
#include <system_error>

#include "broker/files/beneath.hpp"
#include "net/http_text.hpp"

namespace weir::broker::files {
namespace {

// Two ticks of the coarsest clock that Linux stamps files with.
constexpr std::chrono::milliseconds settling_time{20};

std::string absolute_folder(const std::string& root) {
  const auto fail = [&](int error) {
    throw std::system_error(error, std::generic_category(), "cannot serve files from " + root);
  };
  struct stat status {};
  if (stat(root.c_str(), &status) != 0) fail(errno);
  if (!S_ISDIR(status.st_mode)) fail(ENOTDIR);
  if (access(root.c_str(), X_OK) != 0) fail(errno);
  if (root.starts_with('/')) return root + '/';
  std::array<char, PATH_MAX> here{};
  if (getcwd(here.data(), here.size()) == nullptr) fail(errno);
  return std::string(here.data()) + '/' + root + '/';
}

// The change time catches a new file that keeps the size and the modification time of the old.
std::string etag_of(const Stamp& stamp) {
  std::uint64_t hash = 0;
  for (const std::uint64_t part :
       {stamp.inode, stamp.size, static_cast<std::uint64_t>(stamp.modified.count()),
        static_cast<std::uint64_t>(stamp.changed.count())}) {
    hash = (hash ^ (hash >> 32) ^ part) * 0x9e3779b97f4a7c15;
  }
  std::array<char, 16> digits{};
  char* end = std::to_chars(digits.begin(), digits.end(), hash, 16).ptr;
  return '"' + std::string(digits.data(), end) + '"';
}

// Returns an errno, or zero.
int read_whole(OpenFile& file, Description& description, Wait wait) {
  std::array<char, small_file_bytes> buffer;
  const std::span content(buffer.data(), description.stamp.size);
  std::size_t size = 0;
  while (size < content.size()) {
    const auto count = file.read(size, content.subspan(size), wait);
    if (!count) return EAGAIN;
    if (*count == 0) break;
    size += *count;
  }
  if (size < content.size()) {
    if (!file.was_rewritten()) return EIO;
    // An editor is saving it, and this is how it stands now.
    description.stamp.size = size;
  }
  description.content = flow::Bytes::copy({buffer.data(), size});
  return 0;
}

}  // namespace

Folder::Folder(const std::string& root, StaticOptions options)
    : root_(absolute_folder(root)), options_(std::move(options)), types_(options_.mime_types) {}

Entry Folder::open(const std::string& name, Wait wait) const {
  auto [descriptor, error] = open_beneath(root_, name, wait);
  struct stat status {};
  if (error == 0 && fstat(descriptor.get(), &status) != 0) error = errno;
  if (error == 0 && !S_ISREG(status.st_mode)) error = S_ISDIR(status.st_mode) ? EISDIR : ENXIO;

  Description description{.name = name};
  std::shared_ptr<OpenFile> file;
  if (error == 0) {
    description.stamp = Stamp::of(status);
    file = std::make_shared<OpenFile>(std::move(descriptor), status);
    if (description.stamp.size <= small_file_bytes) {
      error = read_whole(*std::exchange(file, nullptr), description, wait);
    }
  }
  if (error == EAGAIN && wait == Wait::no) return {};
  description.error = error;
  if (error == 0) describe(description);
  return {std::make_shared<const Description>(std::move(description)), std::move(file)};
}

void Folder::describe(Description& file) const {
  using Clock = std::chrono::system_clock;
  const Clock::time_point now = Clock::now();
  file.is_settled = std::chrono::abs(now.time_since_epoch() - file.stamp.changed) > settling_time;
  file.etag = etag_of(file.stamp);
  file.modified = std::min<std::time_t>(
      std::chrono::floor<std::chrono::seconds>(file.stamp.modified).count(), Clock::to_time_t(now));
  file.headers = {
      {"content-type", std::string(types_.of(file.name))},
      {"etag", file.etag},
      {"last-modified", std::string(net::http_date(Clock::from_time_t(file.modified)))},
      {"accept-ranges", "bytes"},
      // Always, since a client that takes no coding is not worth a search for compressed siblings.
      {"vary", "accept-encoding"}};
  if (!options_.cache_control.empty()) {
    file.headers.push_back({"cache-control", options_.cache_control});
  }
}

bool Folder::is_current(const Description& description) const {
  struct stat status {};
  if (stat((root_ + description.name).c_str(), &status) != 0) return errno == description.error;
  if (description.error == EISDIR) return S_ISDIR(status.st_mode);
  return description.error == 0 && description.is_settled && Stamp::of(status) == description.stamp;
}

}  // namespace weir::broker::files
