// Bytes in both directions: a socket, an HTTP exchange or an HTTP/2 stream. As a consumer it takes
// output; as a producer it yields input, and pause() stops that.
#pragma once

#include <memory>
#include <span>

#include "flow/consumer.hpp"
#include "flow/producer.hpp"

namespace weir::flow {

// Reads a stream's input and produces its output. The stream owns it, and destroys it from the
// loop once the stream has closed: never during a call into either of them.
class StreamHandler : public Producer {
 public:
  // The bytes may be changed in place, and are gone after the call. Not called while the stream
  // is paused.
  virtual void on_data(std::span<char> bytes) = 0;
  // The other side has finished its input. Output may go on.
  virtual void on_end() = 0;
  // The server is stopping: finish soon. Whoever has not by its deadline is cut off.
  virtual void on_shutdown() {}
};

class Stream : public Consumer, public Producer {
 public:
  // Gives `handler` the input from here on, and attaches it as the producer. An earlier handler
  // is detached now and destroyed later, so it may call this itself.
  virtual void serve(std::unique_ptr<StreamHandler> handler) = 0;
  // Hands back the unread tail of the bytes of the current on_data(). It is delivered first, to
  // whichever handler then serves, once the stream is not paused.
  virtual void unread(std::span<const char> bytes) = 0;
};

}  // namespace weir::flow
