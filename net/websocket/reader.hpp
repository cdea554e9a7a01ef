// Turns bytes that come in any pieces into checked messages. A frame that arrives whole is unmasked
// where it lies; memory is held only for a message that is split.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

#include "net/websocket/frame.hpp"

namespace weir::net::websocket {

class Reader {
 public:
  struct Rules {
    bool expects_masks;
    bool allows_compression;
    std::size_t message_bytes;
  };

  class Sink {
   public:
    // A whole message or control frame. Text is valid UTF-8. Returns whether to read on.
    virtual bool on_payload(Opcode opcode, std::string_view payload, bool was_compressed) = 0;
    // The reader is not to be used after this.
    virtual void on_violation(int close_code, std::string_view cause) = 0;

   protected:
    ~Sink() = default;
  };

  Reader();
  ~Reader();

  // Returns what is left of `bytes` when the sink stops it.
  std::span<char> read(std::span<char> bytes, const Rules& rules, Sink& sink);
  // What is kept of a message that is still arriving.
  std::size_t held_bytes() const { return partial_ ? message_bytes() : 0; }
  // Frees that. The reader is not to be used after this.
  void abandon();

 private:
  struct Partial;

  std::size_t message_bytes() const;
  bool read_split(std::span<char>& bytes, const Rules& rules, Sink& sink);
  bool read_split_header(std::span<char>& bytes, const Rules& rules, Sink& sink);
  bool check(const FrameHeader& header, const Rules& rules, Sink& sink) const;

  std::unique_ptr<Partial> partial_;
};

}  // namespace weir::net::websocket
