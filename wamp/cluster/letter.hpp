// What the routers of two nodes say to each other, as bytes. A change needs a new frame version,
// and one of an event's form also a new format in events.lua, which stores it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "wamp/event.hpp"
#include "wamp/history/query.hpp"

namespace weir::wamp {

// A letter's first byte.
enum class Letter : std::uint8_t {
  // A pairing opens with these three each way, and the sender's whole state before the second.
  hello = 1,
  introduced,
  settled,
  ask,
  answer,
  // About a session of the sender. Its id comes next.
  identity,
  leave,
  congestion,
  testaments,
  subscribe,
  unsubscribe,
  register_,
  unregister,
  from_callee,
  // About a session of the receiver, likewise.
  to_session,
  hold,
  revoke,
  // Events.
  event,
  series,
  retained,
  forget_retained,
  key,
  missed,
  inquiry,
  missed_by_session,
};

// Numbers take seven bits to a byte, and everything else comes behind its size.
class LetterWriter {
 public:
  explicit LetterWriter(std::string& out) : out_(out) {}

  LetterWriter& number(std::uint64_t number);
  LetterWriter& text(std::string_view text);
  LetterWriter& dict(const Dict& dict);
  LetterWriter& selector(std::string_view uri, Match match);
  LetterWriter& time(flow::WallTime time);
  // These leave out the bytes of the payload, which must end the letter.
  LetterWriter& message_head(const Message& message);
  LetterWriter& event_head(const Event& event);
  LetterWriter& series_head(const Event& event);

  std::string_view bytes() const { return out_; }

 private:
  std::string& out_;
};

// Throws DecodeError.
class LetterReader {
 public:
  explicit LetterReader(std::string_view bytes) : rest_(bytes) {}

  std::uint64_t number();
  bool flag() { return number() != 0; }
  template <class Enum>
  Enum choice(Enum last) {
    const std::uint64_t value = number();
    if (value > static_cast<std::uint64_t>(last)) throw DecodeError("an unknown choice");
    return static_cast<Enum>(value);
  }
  std::string_view text();
  Dict dict();
  // A valid one.
  Selector selector();
  flow::WallTime time();
  // These take all that is left.
  Message message();
  Event event();
  Event series();

  std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
};

}  // namespace weir::wamp
