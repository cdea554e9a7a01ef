#include "broker/store/chunk.hpp"

#include <boost/endian/conversion.hpp>

#include "broker/store/database.hpp"
#include "wamp/history/record.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t packed_head_bytes = 24;

}  // namespace

wamp::Event PackedEvent::unpack() const {
  wamp::Event event{.sequence = sequence, .time = time, .topic = std::string(topic)};
  wamp::read_record(record, event);
  return event;
}

void pack_event(const wamp::Event& event, std::string& chunk) {
  const std::size_t start = chunk.size();
  chunk.append(packed_head_bytes, '\0').append(event.topic);
  const std::size_t record_start = chunk.size();
  wamp::append_record_head(event, chunk);
  chunk.append(event.payload.raw());
  auto* head = reinterpret_cast<unsigned char*>(&chunk[start]);
  boost::endian::store_little_u64(head, event.sequence);
  boost::endian::store_little_s64(head + 8, to_stored_time(event.time));
  boost::endian::store_little_u32(head + 16, static_cast<std::uint32_t>(event.topic.size()));
  boost::endian::store_little_u32(head + 20,
                                  static_cast<std::uint32_t>(chunk.size() - record_start));
}

std::vector<PackedEvent> events_in(std::string_view chunk) {
  const auto take = [&](std::size_t size) {
    if (size > chunk.size()) throw StorageError("the file is damaged: an event is cut short");
    const std::string_view part = chunk.substr(0, size);
    chunk.remove_prefix(size);
    return part;
  };
  std::vector<PackedEvent> events;
  while (!chunk.empty()) {
    const auto* head = reinterpret_cast<const unsigned char*>(take(packed_head_bytes).data());
    events.push_back({boost::endian::load_little_u64(head),
                      from_stored_time(boost::endian::load_little_s64(head + 8)),
                      take(boost::endian::load_little_u32(head + 16)),
                      take(boost::endian::load_little_u32(head + 20))});
  }
  return events;
}

std::uint64_t topic_bits(std::string_view topic) {
  const std::uint32_t hash = checksum(topic);
  return std::uint64_t{1} << (hash & 63U) | std::uint64_t{1} << (hash >> 6U & 63U);
}

}  // namespace weir::broker
