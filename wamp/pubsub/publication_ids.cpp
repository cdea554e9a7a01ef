#include "wamp/pubsub/publication_ids.hpp"

namespace weir::wamp {
namespace {

// A Feistel network on halves of 27 and 26 bits. It hides the count of events from a casual
// reader, and nothing secret rests on it.
constexpr unsigned low_bits = 27;
constexpr std::uint64_t low_mask = (std::uint64_t{1} << low_bits) - 1;
constexpr std::uint64_t high_mask = (max_id - 1) >> low_bits;

std::uint64_t scramble(std::uint64_t half, std::uint64_t key) {
  return (half + key) * (key >> 7 | 0x9e37'79b9'7f4a'7c15) >> 36;
}

}  // namespace

PublicationIds::Key PublicationIds::random_key(Random& random) {
  Key key;
  for (std::uint64_t& word : key) word = random.next();
  return key;
}

Id PublicationIds::id_of(std::uint64_t sequence) const {
  std::uint64_t low = sequence & low_mask;
  std::uint64_t high = sequence >> low_bits;
  for (std::size_t round = 0; round < key_.size(); round += 2) {
    high ^= scramble(low, key_[round]) & high_mask;
    low ^= scramble(high, key_[round + 1]) & low_mask;
  }
  return (high << low_bits | low) + 1;
}

std::uint64_t PublicationIds::sequence_of(Id id) const {
  std::uint64_t low = (id - 1) & low_mask;
  std::uint64_t high = (id - 1) >> low_bits & high_mask;
  for (std::size_t round = key_.size(); round > 0; round -= 2) {
    low ^= scramble(high, key_[round - 1]) & low_mask;
    high ^= scramble(low, key_[round - 2]) & high_mask;
  }
  return high << low_bits | low;
}

}  // namespace weir::wamp
