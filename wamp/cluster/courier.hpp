// Letters between the same service on two nodes. While two nodes are paired, each letter arrives
// once and in order, also across an outage of Redis. Used under the router's lock.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "wamp/cluster/node.hpp"

namespace weir::wamp {

// On the wire, so a number keeps its meaning.
enum class Subject : std::uint8_t { router = 1, asgi = 2 };

// None of these is called from inside Courier::send().
class Correspondent {
 public:
  // Tell it what it needs to know; it knows nothing of an earlier pairing.
  virtual void on_paired(NodeId node) = 0;
  // It has died, or one of the two gave the other up. Forget all that it said.
  virtual void on_parted(NodeId node) = 0;
  // May throw DecodeError, which ends the pairing.
  virtual void on_letter(NodeId from, std::string_view letter) = 0;
  // What is_reachable() or is_behind() says of it has changed.
  virtual void on_condition(NodeId /*node*/) {}

 protected:
  ~Correspondent() = default;
};

class Courier {
 public:
  // Before the first pairing, and for as long as the courier lives.
  virtual void add_correspondent(Subject subject, Correspondent& correspondent) = 0;
  // The letter is `head` and then `body`. It is ignored unless the node is paired. Once 128 MiB
  // wait for a node, the pairing ends.
  virtual void send(NodeId to, Subject subject, std::string_view head,
                    std::string_view body = {}) = 0;
  // Paired, heard from lately, and Redis is up. Start nothing new with a node that is not.
  virtual bool is_reachable(NodeId node) const = 0;
  // Megabytes wait for it. Whatever can wait should.
  virtual bool is_behind(NodeId node) const = 0;

 protected:
  ~Courier() = default;
};

}  // namespace weir::wamp
