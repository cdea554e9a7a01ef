// Where the durable channels of one realm are kept. Nothing here waits, apart from load(), and it
// calls back later, where the hub may be used. Changes take effect in the order of the calls.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "channels/outlet.hpp"

namespace weir::channels {

class Journal {
 public:
  // What a channel may hold, and for how long, where nothing else says so.
  struct Terms {
    std::size_t bytes;
    flow::Duration age;
  };

  struct Backlog {
    std::string channel;
    std::size_t messages;
    std::size_t bytes;
    MessageId newest;
    // When the oldest expires.
    flow::WallTime first_end;
  };
  struct Member {
    std::string group;
    std::string channel;
    std::optional<std::size_t> capacity;
    flow::WallTime end;
  };
  struct Contents {
    std::vector<Backlog> backlogs;
    std::vector<Member> members;
  };

  struct Target {
    std::string channel;
    flow::WallTime end;
  };
  struct Entry {
    MessageId id;
    Body body;
    flow::WallTime end;
    unsigned tries = 0;
  };

  // For the oldest messages above `after`, up to `upto`. The last may pass `bytes`.
  struct Request {
    std::string channel;
    MessageId after;
    MessageId upto;
    std::size_t messages;
    std::size_t bytes;
    flow::WallTime now;
  };
  struct Fetched {
    struct Expired {
      MessageId id;
      std::size_t bytes;
    };

    std::vector<Entry> messages;
    // Met on the way, and still to be erased.
    std::vector<Expired> expired;
    // Nothing else is stored up to here.
    MessageId reached = 0;
    // When the message after that expires, if it was seen.
    flow::WallTime next_end;
    bool has_failed = false;
  };

  virtual ~Journal() = default;

  // Empty unless the channel is durable.
  virtual std::optional<Terms> terms_of(std::string_view channel) const = 0;
  // Too much waits to be written.
  virtual bool is_behind() const = 0;
  virtual Contents load() = 0;

  // To all the targets or to none.
  virtual void append(MessageId id, Body body, std::vector<Target> targets,
                      std::function<void(bool is_stored)> done) = 0;
  virtual void erase(std::string_view channel, MessageId first, MessageId last) = 0;
  virtual void set_tries(std::string_view channel, MessageId id, unsigned tries) = 0;
  virtual void put_member(Member member) = 0;
  virtual void erase_member(std::string_view group, std::string_view channel) = 0;
  virtual void fetch(Request request, std::function<void(Fetched)> done) = 0;
};

}  // namespace weir::channels
