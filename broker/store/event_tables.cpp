#include "broker/store/event_tables.hpp"

#include <algorithm>
#include <boost/endian/conversion.hpp>
#include <utility>

#include "broker/store/chunk.hpp"

namespace weir::broker {
namespace {

constexpr std::size_t chunk_bytes = 64 << 10;
constexpr std::size_t trim_step_bytes = 2 << 20;
// What a row costs beside its data, roughly. It makes tiny chunks count.
constexpr std::size_t chunk_overhead_bytes = 64;
// Past this many topics with losses, the older half become losses of the whole prefix.
constexpr std::size_t max_topics_with_losses = 10'000;

// Packs events into the rows of one stream.
class ChunkWriter {
 public:
  ChunkWriter(Database& database, std::uint64_t stream) : database_(database), stream_(stream) {}

  void add(const wamp::Event& event) {
    if (data_.empty()) {
      first_ = event.sequence;
      stem_ = event.topic;
      bits_ = topic_bits(event.topic);
    } else if (event.topic != last_->topic) {
      stem_.erase(std::ranges::mismatch(stem_, event.topic).in1, stem_.end());
      bits_ |= topic_bits(event.topic);
    }
    last_ = &event;
    pack_event(event, data_);
    if (data_.size() >= chunk_bytes) flush();
  }

  // Returns the bytes of all that was added.
  std::size_t finish() {
    if (!data_.empty()) flush();
    database_.run("UPDATE streams SET bytes = bytes + ? WHERE id = ?", written_, stream_);
    return written_;
  }

 private:
  void flush() {
    database_.run("INSERT INTO chunks VALUES(?, ?, ?, ?, ?, ?, ?, ?)", stream_, last_->sequence,
                  first_, last_->time, stem_, bits_, checksum(data_), Blob{data_});
    written_ += data_.size() + chunk_overhead_bytes;
    data_.clear();
  }

  Database& database_;
  std::uint64_t stream_;
  std::string data_;
  std::uint64_t first_ = 0;
  const wamp::Event* last_ = nullptr;
  std::string stem_;
  std::uint64_t bits_ = 0;
  std::size_t written_ = 0;
};

void raise_floor(Database& database, std::uint64_t stream, std::uint64_t floor) {
  database.run("UPDATE streams SET floor = max(floor, ?) WHERE id = ?", floor, stream);
}

void add_loss(Database& database, std::uint64_t stream, std::string_view topic,
              std::uint64_t upto) {
  database.run(R"sql(INSERT INTO losses VALUES(?, ?, ?)
                     ON CONFLICT DO UPDATE SET upto = max(upto, excluded.upto))sql",
               stream, topic, upto);
}

void fold_losses(Database& database, std::uint64_t stream) {
  const std::uint64_t count =
      database.number("SELECT count(*) FROM losses WHERE stream = ?", stream);
  if (count <= max_topics_with_losses) return;
  const std::uint64_t floor = database.number(
      "SELECT upto FROM losses WHERE stream = ? ORDER BY upto DESC LIMIT 1 OFFSET ?", stream,
      max_topics_with_losses / 2);
  raise_floor(database, stream, floor);
  database.run("DELETE FROM losses WHERE stream = ? AND upto <= ?", stream, floor);
}

// Drops about `step_bytes` at most, and returns how much it dropped. Whole chunks go, and only as
// long as the retention's bytes remain.
std::size_t trim_stream(Database& database, std::uint64_t stream, const Keeping& keeping,
                        std::size_t step_bytes) {
  const flow::WallTime oldest = std::chrono::system_clock::now() - keeping.age;
  const std::uint64_t stored = database.number("SELECT bytes FROM streams WHERE id = ?", stream);
  Losses losses;
  std::uint64_t last = 0;
  std::size_t dropped = 0;
  for (Rows rows = database.query(
           "SELECT rowid, last, time, length(data) FROM chunks WHERE stream = ? ORDER BY last",
           stream);
       dropped < step_bytes && rows.next();) {
    const std::size_t size = rows.number(3) + chunk_overhead_bytes;
    if (rows.time(2) > oldest && stored < keeping.bytes + dropped + size) break;
    last = rows.number(1);
    dropped += size;
    Rows chunk = database.query("SELECT crc, data FROM chunks WHERE rowid = ?", rows.number(0));
    if (!chunk.next() || checksum(chunk.bytes(1)) != chunk.number(0)) {
      raise_floor(database, stream, last);
      continue;
    }
    for (const PackedEvent& event : events_in(chunk.bytes(1))) {
      auto found = losses.find(event.topic);
      if (found == losses.end()) found = losses.emplace(event.topic, 0).first;
      found->second = event.sequence;
    }
  }
  if (dropped == 0) return 0;
  database.run("DELETE FROM chunks WHERE stream = ? AND last <= ?", stream, last);
  database.run("UPDATE streams SET bytes = bytes - ? WHERE id = ?", dropped, stream);
  for (const auto& [topic, upto] : losses) add_loss(database, stream, topic, upto);
  return dropped;
}

}  // namespace

EventTables::EventTables(std::string realm, std::vector<Keeping> keepings,
                         const wamp::Limits& limits)
    : realm_(std::move(realm)), keepings_(std::move(keepings)), keys_(realm_, "event", limits) {}

bool EventTables::recover(Database& database, wamp::Recovery& recovery) const {
  Rows realm = database.query("SELECT ceiling, id_key FROM realms WHERE name = ?", realm_);
  if (!realm.next()) return false;
  recovery.sequence = realm.number(0);
  const std::string_view key = realm.bytes(1);
  if (key.size() != sizeof recovery.id_key) {
    throw StorageError("the file is damaged: a realm has no key for its ids");
  }
  for (std::size_t i = 0; i < recovery.id_key.size(); ++i) {
    recovery.id_key[i] =
        boost::endian::load_little_u64(reinterpret_cast<const unsigned char*>(&key[8 * i]));
  }
  for (Rows rows = database.query("SELECT crc, data FROM retained WHERE realm = ?", realm_);
       rows.next();) {
    for (const PackedEvent& event : events_in(rows.checked_bytes(1))) {
      recovery.retained.push_back(event.unpack());
    }
  }
  // A topic that is no longer durable could neither replace nor forget them here.
  std::erase_if(recovery.retained, [&](const wamp::Event& event) {
    return keeping_index(event.topic) == keepings_.size();
  });
  std::ranges::sort(recovery.retained, {}, &wamp::Event::sequence);
  recovery.idempotency_keys = keys_.load(database);
  return true;
}

void EventTables::set_ceiling(Database& database, const wamp::PublicationIds::Key& id_key,
                              std::uint64_t ceiling) const {
  std::string key(sizeof id_key, '\0');
  for (std::size_t i = 0; i < id_key.size(); ++i) {
    boost::endian::store_little_u64(reinterpret_cast<unsigned char*>(&key[8 * i]), id_key[i]);
  }
  database.run("REPLACE INTO realms VALUES(?, ?, ?)", realm_, ceiling, Blob{key});
}

void EventTables::begin_run(Database& database, std::uint64_t sequence) const {
  const std::vector<Stream> earlier = streams(database);
  database.run("UPDATE streams SET is_durable = 0 WHERE realm = ?", realm_);
  for (const Keeping& keeping : keepings_) {
    const bool was_durable = std::ranges::any_of(earlier, [&](const Stream& stream) {
      return stream.is_durable && keeping.prefix.starts_with(stream.prefix);
    });
    database.run(R"sql(INSERT INTO streams VALUES(NULL, ?, ?, 1, 0, ?) ON CONFLICT
                       DO UPDATE SET is_durable = 1, floor = max(floor, excluded.floor))sql",
                 realm_, keeping.prefix, was_durable ? 0 : sequence);
  }
}

void EventTables::write(Database& database, std::span<const wamp::ArchiveEntry> entries) const {
  std::vector<std::vector<const wamp::Event*>> by_keeping(keepings_.size());
  std::map<std::string_view, const wamp::ArchiveEntry*> retaining;
  for (const wamp::ArchiveEntry& entry : entries) {
    const wamp::Event& event = *entry.event;
    by_keeping.at(keeping_index(event.topic)).push_back(&event);
    if (!entry.retained.empty()) retaining[event.topic] = &entry;
    if (!entry.idempotency_key.empty()) {
      keys_.add(database, {entry.idempotency_key, event.publication, event.time});
    }
  }
  for (std::size_t i = 0; i < keepings_.size(); ++i) {
    if (by_keeping[i].empty()) continue;
    const std::uint64_t stream = stream_id(database, keepings_[i]);
    ChunkWriter chunks(database, stream);
    for (const wamp::Event* event : by_keeping[i]) chunks.add(*event);
    // So that trimming keeps pace with any rate of writing.
    trim_stream(database, stream, keepings_[i], chunks.finish());
  }
  for (const auto& [topic, entry] : retaining) {
    std::string data;
    for (const auto& event : entry->retained) pack_event(*event, data);
    database.run("REPLACE INTO retained VALUES(?, ?, ?, ?)", realm_, topic, checksum(data),
                 Blob{data});
  }
}

void EventTables::forget_retained(Database& database, const std::string& topic) const {
  database.run("DELETE FROM retained WHERE realm = ? AND topic = ?", realm_, topic);
}

void EventTables::note_losses(Database& database, const Losses& losses) const {
  for (const auto& [topic, upto] : losses) {
    add_loss(database, stream_id(database, keepings_.at(keeping_index(topic))), topic, upto);
  }
}

bool EventTables::trim(Database& database) const {
  bool has_more = keys_.trim(database);
  for (const Stream& stream : streams(database)) {
    // What a prefix of an earlier run left is kept until a prefix covers it again.
    const std::size_t index = keeping_index(stream.prefix);
    if (index == keepings_.size()) continue;
    const std::size_t dropped = trim_stream(database, stream.id, keepings_[index], trim_step_bytes);
    has_more = has_more || dropped >= trim_step_bytes;
    fold_losses(database, stream.id);
  }
  return has_more;
}

std::vector<EventTables::Stream> EventTables::streams(Database& database) const {
  std::vector<Stream> found;
  Rows rows =
      database.query("SELECT id, prefix, is_durable, floor FROM streams WHERE realm = ?", realm_);
  while (rows.next()) {
    found.push_back(
        {rows.number(0), std::string(rows.bytes(1)), rows.number(2) != 0, rows.number(3)});
  }
  return found;
}

std::size_t EventTables::keeping_index(std::string_view topic) const {
  std::size_t index = 0;
  while (index < keepings_.size() && !topic.starts_with(keepings_[index].prefix)) ++index;
  return index;
}

std::uint64_t EventTables::stream_id(Database& database, const Keeping& keeping) const {
  return database.number("SELECT id FROM streams WHERE realm = ? AND prefix = ?", realm_,
                         keeping.prefix);
}

}  // namespace weir::broker
