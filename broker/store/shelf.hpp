// Small durable records of one kind in one realm, such as its jobs. It is called under the router's
// lock, never waits, and calls back later under that lock, in the order of the calls. Writes reach
// the disk in that order too.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/refusal.hpp"

namespace weir::broker {

class Shelf {
 public:
  // Gets null once the change is on disk. It may be empty.
  using Done = std::function<void(const wamp::Refusal* failure)>;

  struct Item {
    std::string key;
    std::string bytes;
  };

  virtual ~Shelf() = default;

  // Whether the name begins with a durable prefix.
  virtual bool is_durable(std::string_view name) const = 0;
  // What earlier runs left, in the order in which the keys were first put. It reads the disk, so it
  // is for setting up, before the first write.
  virtual std::vector<Item> load() = 0;

  // A put that fails leaves the key as it was.
  virtual void put(std::string key, std::string bytes, Done done) = 0;
  // An erase that fails is reported, and still takes effect once the disk has room.
  virtual void erase(std::string key, Done done) = 0;
};

}  // namespace weir::broker
