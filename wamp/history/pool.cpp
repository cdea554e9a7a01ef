#include "wamp/history/pool.hpp"

#include <algorithm>
#include <cstring>

#include "wamp/history/record.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t slot_count = 4096;
constexpr std::size_t smallest_block_bytes = 4096;
// A replay unpacks a block at a time.
constexpr std::size_t block_events = 8192;

}  // namespace

Pool::Head Pool::head_at(const Block& block, std::size_t offset) {
  Head head{};
  std::memcpy(static_cast<void*>(&head), block.bytes.data() + offset, sizeof head);
  return head;
}

std::uint16_t Pool::slot_of(std::string_view topic) {
  return static_cast<std::uint16_t>(std::hash<std::string_view>()(topic) % slot_count);
}

// A series is dropped as one, which must take little more than the retention demands.
bool Pool::takes_whole(const Series& series) const {
  return series.count() <= retention_.events / 64 && series.cost() <= retention_.bytes / 64;
}

void Pool::add(const Event& event) {
  slots_.resize(slot_count);
  if (retention_.bytes == 0 || retention_.events == 0) return pass_over(event);
  const Series* const series = event.series.get();
  if (series != nullptr && !takes_whole(*series)) {
    return event.split([this](const Event& one) { add(one); });
  }
  record_head_.clear();
  if (series == nullptr) append_record_head(event, record_head_);
  const std::string_view body = series != nullptr ? series->packed() : event.payload.raw();
  const std::size_t bytes = sizeof(Head) + event.topic.size() + record_head_.size() + body.size();
  // One event that is too large must not push out all the others.
  if (bytes > retention_.bytes) return pass_over(event);
  const Head head{event.sequence,
                  event.time,
                  static_cast<std::uint32_t>(bytes),
                  static_cast<std::uint16_t>(event.topic.size()),
                  slot_of(event.topic),
                  static_cast<std::uint16_t>(series != nullptr ? series->count() : 0),
                  series != nullptr ? series->format() : Format::json};
  slots_[head.slot].newest = head.last();
  while (bytes_ + bytes > retention_.bytes || count_ + head.count() > retention_.events) {
    drop_oldest();
  }
  Block& block = block_with_room(bytes);
  if (block.bytes.empty()) block.first = event.sequence;
  block.last = head.last();
  block.count += head.count();
  block.bytes.append(reinterpret_cast<const char*>(&head), sizeof head)
      .append(event.topic)
      .append(record_head_)
      .append(body);
  bytes_ += bytes;
  count_ += head.count();
}

void Pool::pass_over(const Event& event) {
  lost_upto_ = slots_[slot_of(event.topic)].lost_upto = event.sequence + event.count() - 1;
}

Pool::Block& Pool::block_with_room(std::size_t bytes) {
  if (!blocks_.empty()) {
    Block& last = blocks_.back();
    if (last.bytes.capacity() - last.bytes.size() >= bytes && last.count < block_events)
      return last;
    if (last.bytes.size() < last.bytes.capacity() * 7 / 8) last.bytes.shrink_to_fit();
  }
  Block& block = blocks_.emplace_back();
  const std::size_t size =
      std::max(bytes, std::clamp(bytes_ / 8, smallest_block_bytes, page_bytes));
  if (spare_.capacity() >= size) block.bytes.swap(spare_);
  block.bytes.reserve(size);
  return block;
}

void Pool::drop_oldest() {
  Block& block = blocks_.front();
  const Head head = head_at(block, offset_);
  lost_upto_ = std::max(lost_upto_, head.last());
  slots_[head.slot].lost_upto = std::max(slots_[head.slot].lost_upto, head.last());
  bytes_ -= head.bytes;
  count_ -= head.count();
  offset_ += head.bytes;
  if (offset_ < block.bytes.size()) return;
  block.bytes.clear();
  if (block.bytes.capacity() <= page_bytes) spare_.swap(block.bytes);
  blocks_.pop_front();
  offset_ = 0;
}

void Pool::expire(flow::WallTime now) {
  const auto is_old = [&] {
    const flow::WallTime time = head_at(blocks_.front(), offset_).time;
    return std::chrono::duration_cast<std::chrono::milliseconds>(now - time) >= retention_.age;
  };
  while (count_ > 0 && (bytes_ > retention_.bytes || count_ > retention_.events || is_old())) {
    drop_oldest();
  }
}

std::uint64_t Pool::lost_upto(const Selector& selector) const {
  if (selector.match != Match::exact || slots_.empty()) return lost_upto_;
  return slots_[slot_of(selector.pattern)].lost_upto;
}

bool Pool::may_have(const Query& query) const {
  return count_ > 0 && std::ranges::any_of(query.selectors, [&](const Selector& selector) {
           return selector.match != Match::exact ||
                  slots_[slot_of(selector.pattern)].newest > query.span.after;
         });
}

void Pool::read(const Query& query, const Filter& wants, Page& page) const {
  if (!may_have(query)) return;
  Span& covered = page.covered;
  const auto begin = std::ranges::partition_point(
      blocks_, [&](const Block& block) { return block.last <= covered.after; });
  const auto end = std::ranges::partition_point(
      blocks_, [&](const Block& block) { return block.first <= covered.upto; });
  if (begin >= end) return;
  const Block& block = query.is_reverse ? *(end - 1) : *begin;
  read_block(block, covered, wants, page);
  if (end - begin == 1) return;
  if (query.is_reverse) {
    covered.after = block.first - 1;
  } else {
    covered.upto = block.last;
  }
}

void Pool::read_block(const Block& block, Span span, const Filter& wants, Page& page) const {
  std::size_t offset = &block == &blocks_.front() ? offset_ : 0;
  while (offset < block.bytes.size()) {
    const Head head = head_at(block, offset);
    const std::string_view entry =
        std::string_view(block.bytes).substr(offset + sizeof head, head.bytes - sizeof head);
    const std::string_view topic = entry.substr(0, head.topic_bytes);
    offset += head.bytes;
    if (head.last() <= span.after || head.sequence > span.upto || !wants(topic)) continue;
    const auto add_event = [&](std::uint64_t sequence) -> Event& {
      return page.events.emplace_back(
          Event{.sequence = sequence, .time = head.time, .topic = std::string(topic)});
    };
    const std::string_view body = entry.substr(head.topic_bytes);
    if (head.series_count == 0) {
      read_record(body, add_event(head.sequence));
      continue;
    }
    std::uint64_t sequence = head.sequence;
    Series::for_each_in(head.series_format, body, [&](const PayloadView& payload) {
      if (span.has(sequence)) add_event(sequence).payload = Payload(payload);
      ++sequence;
    });
  }
}

}  // namespace weir::wamp
