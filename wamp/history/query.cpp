#include "wamp/history/query.hpp"

namespace weir::wamp {

bool Selector::overlaps(const Selector& other) const {
  if (match == Match::exact) return matches(other.pattern, other.match, pattern);
  if (other.match == Match::exact) return matches(pattern, match, other.pattern);
  return stem().starts_with(other.stem()) || other.stem().starts_with(stem());
}

bool Selector::covers(const Selector& other) const {
  if (other.match == Match::exact) return matches(pattern, match, other.pattern);
  if (match == Match::prefix) return other.stem().starts_with(pattern);
  return match == other.match && pattern == other.pattern;
}

}  // namespace weir::wamp
