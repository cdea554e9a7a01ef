// The part of EventTables that answers a query, one bounded step at a time.
#include <algorithm>

#include "broker/store/chunk.hpp"
#include "broker/store/event_tables.hpp"
#include "wamp/directory.hpp"

namespace weir::broker {
namespace {

// What passing a chunk by costs, counted as bytes read.
constexpr std::size_t passed_chunk_bytes = 256;

class StreamSearch {
 public:
  StreamSearch(Database& database, const wamp::Query& query, std::uint64_t stream,
               const std::string& prefix)
      : database_(database), query_(query), stream_(stream) {
    for (const wamp::Selector& selector : query.selectors) {
      if (!selector.overlaps({prefix, wamp::Match::prefix})) continue;
      const bool is_exact = selector.match == wamp::Match::exact;
      wanted_.push_back({&selector, is_exact ? topic_bits(selector.pattern) : 0});
      if (patterns_.find(selector.pattern, selector.match) == nullptr) {
        patterns_.add(selector.pattern, selector.match, {});
      }
    }
  }

  bool is_needed() const { return !wanted_.empty(); }

  std::uint64_t lost_upto() {
    std::uint64_t lost = 0;
    for (const auto& [selector, bits] : wanted_) {
      const std::string_view stem = selector->stem();
      // No byte of UTF-8 is as high as this.
      const std::string end =
          std::string(stem) + (selector->match == wamp::Match::exact ? "" : "\xff");
      Rows rows = database_.query(R"sql(SELECT topic, upto FROM losses
                                        WHERE stream = ? AND topic BETWEEN ? AND ? AND upto > ?)sql",
                                  stream_, stem, end, query_.span.after);
      while (rows.next()) {
        if (wants(rows.bytes(0))) lost = std::max(lost, rows.number(1));
      }
    }
    return lost;
  }

  // Adds to the page's events, and narrows what it covers to where this stream stopped.
  void read(wamp::Page& page) {
    wamp::Span& covered = page.covered;
    Rows rows = query_.is_reverse ? chunks_down_from(covered.upto) : chunks_after(covered.after);
    std::size_t spent = 0;
    while (rows.next()) {
      const std::uint64_t first = rows.number(1);
      const std::uint64_t last = rows.number(2);
      if (query_.is_reverse ? last <= covered.after : first > covered.upto) return;
      if (spent >= wamp::page_bytes) {
        covered = query_.is_reverse ? wamp::Span{last, covered.upto}
                                    : wamp::Span{covered.after, first - 1};
        return;
      }
      if (first > covered.upto) continue;
      spent += passed_chunk_bytes;
      if (may_have(rows.bytes(3), rows.number(4))) spent += read_chunk(rows.number(0), page);
    }
  }

 private:
  struct Wanted {
    const wamp::Selector* selector;
    std::uint64_t bits;
  };

  Rows chunks_after(std::uint64_t sequence) {
    return database_.query(R"sql(SELECT rowid, first, last, stem, topic_bits FROM chunks
                                 WHERE stream = ? AND last > ? ORDER BY last)sql",
                           stream_, sequence);
  }

  Rows chunks_down_from(std::uint64_t sequence) {
    const std::uint64_t last = database_.number(
        "SELECT last FROM chunks WHERE stream = ? AND last >= ? ORDER BY last", stream_, sequence);
    return database_.query(R"sql(SELECT rowid, first, last, stem, topic_bits FROM chunks
                                 WHERE stream = ? AND last <= ? ORDER BY last DESC)sql",
                           stream_, std::max(last, sequence));
  }

  bool wants(std::string_view topic) const { return patterns_.best_match(topic) != nullptr; }

  bool may_have(std::string_view stem, std::uint64_t bits) const {
    return std::ranges::any_of(wanted_, [&](const Wanted& wanted) {
      const std::string_view own = wanted.selector->stem();
      return (bits & wanted.bits) == wanted.bits &&
             (own.starts_with(stem) || stem.starts_with(own));
    });
  }

  std::size_t read_chunk(std::uint64_t row, wamp::Page& page) {
    Rows chunk = database_.query("SELECT crc, data FROM chunks WHERE rowid = ?", row);
    if (!chunk.next()) throw StorageError("the file is damaged: an index names a missing row");
    const std::string_view data = chunk.checked_bytes(1);
    std::vector<PackedEvent> events = events_in(data);
    if (query_.is_reverse) std::ranges::reverse(events);
    for (const PackedEvent& event : events) {
      if (page.covered.has(event.sequence) && wants(event.topic)) {
        page.events.push_back(event.unpack());
      }
    }
    return data.size();
  }

  Database& database_;
  const wamp::Query& query_;
  std::uint64_t stream_;
  std::vector<Wanted> wanted_;
  wamp::Directory<wamp::Listing> patterns_;
};

}  // namespace

wamp::Page EventTables::read(Database& database, const wamp::Query& query) const {
  wamp::Page page{.covered = query.span};
  std::size_t searched = 0;
  for (const Stream& stream : streams(database)) {
    StreamSearch search(database, query, stream.id, stream.prefix);
    if (!search.is_needed()) continue;
    page.lost_upto = std::max({page.lost_upto, stream.floor, search.lost_upto()});
    search.read(page);
    ++searched;
  }
  if (searched > 1) {
    std::erase_if(page.events,
                  [&](const wamp::Event& event) { return !page.covered.has(event.sequence); });
    std::ranges::sort(page.events, {}, &wamp::Event::sequence);
    if (query.is_reverse) std::ranges::reverse(page.events);
  }
  return page;
}

}  // namespace weir::broker
