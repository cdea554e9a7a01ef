// Recent events under one retention, packed into blocks so that keeping one costs a copy and no
// allocation.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/history/query.hpp"
#include "wamp/settings.hpp"

namespace weir::wamp {

class Pool {
 public:
  using Filter = std::function<bool(std::string_view topic)>;

  void set_retention(const Retention& retention) { retention_ = retention; }
  void add(const Event& event);
  void expire(flow::WallTime now);
  bool empty() const { return count_ == 0; }

  // The newest event under the selector that may have been dropped.
  std::uint64_t lost_upto(const Selector& selector) const;
  // Adds to the page's events, and narrows what it covers to what one step has looked at.
  void read(const Query& query, const Filter& wants, Page& page) const;

 private:
  struct Head {
    std::uint64_t sequence;
    flow::WallTime time;
    std::uint32_t bytes;
    std::uint16_t topic_bytes;
    std::uint16_t slot;
    // Of a series, which is packed behind the topic. Zero for one event, whose record is there.
    std::uint16_t series_count;
    Format series_format;

    std::size_t count() const { return std::max<std::size_t>(series_count, 1); }
    std::uint64_t last() const { return sequence + count() - 1; }
  };
  struct Block {
    std::string bytes;
    std::uint64_t first = 0;
    std::uint64_t last = 0;
    std::size_t count = 0;
  };
  // What is known of the topics that share a hash. It spares a quiet topic both a search and the
  // gaps that busy ones cause.
  struct Slot {
    std::uint64_t newest = 0;
    std::uint64_t lost_upto = 0;
  };

  static Head head_at(const Block& block, std::size_t offset);
  static std::uint16_t slot_of(std::string_view topic);
  bool takes_whole(const Series& series) const;
  void pass_over(const Event& event);
  Block& block_with_room(std::size_t bytes);
  void drop_oldest();
  bool may_have(const Query& query) const;
  void read_block(const Block& block, Span span, const Filter& wants, Page& page) const;

  Retention retention_;
  std::deque<Block> blocks_;
  // Of the oldest event, in the first block.
  std::size_t offset_ = 0;
  std::string spare_;
  std::string record_head_;
  std::size_t bytes_ = 0;
  std::size_t count_ = 0;
  std::uint64_t lost_upto_ = 0;
  std::vector<Slot> slots_;
};

}  // namespace weir::wamp
