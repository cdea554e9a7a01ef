#include "broker/files/cache.hpp"

#include <algorithm>
#include <vector>

namespace weir::broker::files {
namespace {

std::size_t cost_of(const Description& description) {
  constexpr std::size_t bookkeeping_bytes = 1024;
  return bookkeeping_bytes + 2 * description.name.size() + description.content.size();
}

}  // namespace

Entry Cache::find(const std::string& name, flow::Time now, flow::Duration trust_absence) {
  if (const auto found = slots_.find(name); found != slots_.end()) {
    Slot& slot = found->second;
    const Description& known = *slot.description;
    Entry entry{slot.description, slot.file.lock()};
    const bool is_usable = entry.file || known.error != 0 || known.stamp.size <= small_file_bytes;
    if (is_usable && now - slot.opened < lifetime) {
      if (now - slot.checked <= (known.error != 0 ? trust_absence : flow::Duration())) return entry;
      if (folder_.is_current(known)) {
        slot.checked = now;
        return entry;
      }
    }
  }
  Entry entry = folder_.open(name, Wait::no);
  return entry.description ? remember(std::move(entry), now) : entry;
}

Entry Cache::remember(Entry entry, flow::Time now) {
  if (size_bytes_ + cost_of(*entry.description) > max_bytes) make_room();
  Slot& slot = slots_[entry.description->name];
  if (slot.description) {
    size_bytes_ -= cost_of(*slot.description);
    auto shared = slot.file.lock();
    if (shared && slot.description->stamp == entry.description->stamp) {
      entry.file = std::move(shared);
    }
  }
  slot = {entry.description, entry.file, now, now};
  size_bytes_ += cost_of(*slot.description);
  return entry;
}

// Drops the older half at once, which spares every hit the upkeep of an order.
void Cache::make_room() {
  std::vector<decltype(slots_)::iterator> by_age;
  by_age.reserve(slots_.size());
  for (auto slot = slots_.begin(); slot != slots_.end(); ++slot) by_age.push_back(slot);
  std::ranges::sort(by_age, {}, [](const auto& slot) { return slot->second.checked; });
  for (const auto& slot : by_age) {
    if (size_bytes_ <= max_bytes / 2) break;
    size_bytes_ -= cost_of(*slot->second.description);
    slots_.erase(slot);
  }
}

}  // namespace weir::broker::files
