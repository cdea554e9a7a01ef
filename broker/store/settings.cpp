#include "broker/store/settings.hpp"

#include <algorithm>
#include <functional>

#include "channels/name.hpp"

namespace weir::broker {

std::vector<Keeping> keepings_of(const StorageConfig& config, const StorageLimits& limits) {
  std::vector<Keeping> keepings;
  for (const DurablePrefix& prefix : config.prefixes) {
    if (std::ranges::count(keepings, prefix.text, &Keeping::prefix) > 0) continue;
    keepings.push_back(
        {prefix.text, prefix.bytes.value_or(limits.bytes), prefix.age.value_or(limits.age)});
  }
  std::ranges::sort(keepings, std::greater(),
                    [](const Keeping& keeping) { return keeping.prefix.size(); });
  return keepings;
}

const Keeping* keeping_of(const std::vector<Keeping>& keepings, std::string_view name) {
  for (const Keeping& keeping : keepings) {
    if (name.starts_with(keeping.prefix)) return &keeping;
  }
  return nullptr;
}

const Keeping* keeping_of_channel(const std::vector<Keeping>& keepings, std::string_view channel) {
  const Keeping* keeping = keeping_of(keepings, channels::without_prefix(channel));
  return keeping != nullptr ? keeping : keeping_of(keepings, channel);
}

}  // namespace weir::broker
