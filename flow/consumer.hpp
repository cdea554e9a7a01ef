// The sink of a flow of bytes. It takes every write, and slows its one producer by watermarks.
#pragma once

#include <cstddef>
#include <string_view>

#include "flow/bytes.hpp"
#include "flow/holder.hpp"
#include "flow/producer.hpp"

namespace weir::flow {

struct Watermarks {
  std::size_t low_bytes = 64 << 10;
  std::size_t high_bytes = 256 << 10;
};

class Consumer : public Holder {
 public:
  Consumer() = default;
  Consumer(const Consumer&) = delete;
  Consumer& operator=(const Consumer&) = delete;
  virtual ~Consumer();

  // Throws std::logic_error if either side is attached already.
  void attach(Producer& producer);
  void detach();

  // Each write is one record: drop_waiting() never cuts inside it. After end() or abort(), writes
  // are ignored.
  virtual void write(std::string_view bytes) = 0;
  virtual void write(const Bytes& bytes) = 0;
  // Finishes once what waits has gone out.
  virtual void end() = 0;
  // Forgets the records that have not begun to go out, so that a last word can follow soon.
  virtual void drop_waiting() = 0;
  // Also counts what the system has taken but not yet delivered. It may cost a system call.
  virtual std::size_t undelivered_bytes() const { return waiting_bytes(); }

  // Asks for calls to the producer's produce() whenever there is room, from the loop.
  void offer();

 protected:
  // Call after waiting_bytes() has changed.
  void apply(const Watermarks& marks, std::size_t waiting) {
    if (pause_ ? waiting <= marks.low_bytes : waiting >= marks.high_bytes) toggle_pause();
  }
  bool has_offer() const { return has_offer_; }
  virtual void on_offer() {}
  // Runs produce() if there is an offer, and says whether waiting_bytes() grew.
  bool pull(std::size_t room);
  void report_overflow() final;
  // Tells the producer that this has closed, and detaches it.
  void stop_producer();

 private:
  void toggle_pause();

  Producer* producer_ = nullptr;
  Pause pause_;
  bool has_offer_ = false;
};

}  // namespace weir::flow
