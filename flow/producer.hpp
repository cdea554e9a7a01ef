// The source of a flow of bytes. A push producer writes until it is paused; a pull producer writes
// when produce() asks it to. One object may be both.
#pragma once

#include <cstddef>
#include <utility>

namespace weir::flow {

class Consumer;
class Producer;

// Holds a producer still while it lives. Pauses are counted, and one may outlive its producer.
class Pause {
 public:
  Pause() = default;
  Pause(Pause&& other) noexcept : count_(std::exchange(other.count_, nullptr)) {}
  Pause& operator=(Pause other) noexcept {
    std::swap(count_, other.count_);
    return *this;
  }
  ~Pause() { release(); }

  void release() noexcept;
  explicit operator bool() const { return count_ != nullptr; }

 private:
  friend class Producer;
  struct Count {
    Producer* producer;
    unsigned pauses;
  };

  Count* count_ = nullptr;
};

class Producer {
 public:
  Producer() = default;
  Producer(const Producer&) = delete;
  Producer& operator=(const Producer&) = delete;
  virtual ~Producer();

  [[nodiscard]] Pause pause();
  bool is_paused() const { return count_ != nullptr; }

 protected:
  // The first pause began, or the last one ended. These run inside other objects' writes and
  // destructors, so they note the change and leave real work to the loop.
  virtual void on_pause() {}
  virtual void on_resume() {}
  // After Consumer::offer(): write about `room` bytes. Writing nothing withdraws the offer.
  virtual void produce(std::size_t /*room*/) {}
  // More waits than the consumer may hold: drop what waits, say why, and end.
  // The default aborts the consumer.
  virtual void on_overflow();
  // The consumer has closed, and takes nothing more.
  virtual void on_stop() {}

 private:
  friend class Consumer;
  friend class Pause;

  Pause::Count* count_ = nullptr;
  Consumer* consumer_ = nullptr;
};

}  // namespace weir::flow
