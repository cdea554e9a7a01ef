#include "wamp/event.hpp"

#include <algorithm>

#include "wamp/footprint.hpp"

namespace weir::wamp {
namespace {

std::size_t size_of(const std::vector<Id>& ids) { return ids.size() * sizeof(Id); }

std::size_t size_of(const std::vector<std::string>& names) {
  std::size_t bytes = 0;
  for (const std::string& name : names) bytes += sizeof(std::string) + name.size();
  return bytes;
}

template <class Item>
std::size_t size_of(const std::optional<std::vector<Item>>& items) {
  return items ? size_of(*items) : 0;
}

template <class Item>
bool lets_in(const std::optional<std::vector<Item>>& eligible, const std::vector<Item>& exclude,
             const Item& item) {
  return (!eligible || std::ranges::binary_search(*eligible, item)) &&
         !std::ranges::binary_search(exclude, item);
}

}  // namespace

bool Recipients::admits(const Identity& identity) const {
  return lets_in(eligible, exclude, identity.session) && admits_user(identity);
}

bool Recipients::admits_user(const Identity& identity) const {
  return (!eligible || !eligible->empty()) &&
         lets_in(eligible_authid, exclude_authid, identity.authid) &&
         lets_in(eligible_authrole, exclude_authrole, identity.authrole);
}

std::size_t Event::size_bytes() const {
  std::size_t bytes = sizeof(Event) + topic.size() + (series ? series->cost() : payload.size());
  if (!details.empty()) bytes += footprint_of(details);
  if (!recipients) return bytes;
  const Recipients& lists = *recipients;
  return bytes + sizeof lists + size_of(lists.eligible) + size_of(lists.eligible_authid) +
         size_of(lists.eligible_authrole) + size_of(lists.exclude) + size_of(lists.exclude_authid) +
         size_of(lists.exclude_authrole);
}

}  // namespace weir::wamp
