#include "broker/files/source.hpp"

#include <utility>

namespace weir::broker::files {

Cache& Source::cache() {
  // A source may be destroyed on any thread, and another may then take its address.
  thread_local std::vector<std::pair<const Source*, std::weak_ptr<Cache>>> known;
  for (const auto& [source, weak] : known) {
    if (source != this) continue;
    if (const auto cache = weak.lock()) return *cache;
  }
  std::erase_if(known, [](const auto& pair) { return pair.second.expired(); });
  const std::lock_guard lock(caches_mutex_);
  known.emplace_back(this, caches_.emplace_back(std::make_shared<Cache>(folder_)));
  return *caches_.back();
}

}  // namespace weir::broker::files
