// Bytes that wait to be written. Small pieces are copied together, large ones are shared, and an
// empty queue owns no memory.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "flow/bytes.hpp"

namespace weir::flow {

// Below this size a copy is cheaper than a reference and its own slot in a gathered write.
inline constexpr std::size_t share_from_bytes = 4096;

class ByteQueue {
 public:
  ByteQueue() = default;
  ByteQueue(const ByteQueue&) = delete;
  ByteQueue& operator=(const ByteQueue&) = delete;
  ~ByteQueue() { clear(); }

  // Each call adds one record, which drop_unstarted() keeps or drops whole.
  void append(std::string_view bytes);
  void append(const Bytes& bytes);
  void append(std::string_view head, const Bytes& body, std::string_view tail);

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  // Fills `pieces` with the bytes at the front, and returns how many it filled.
  std::size_t peek(std::span<std::string_view> pieces) const;
  void consume(std::size_t count);
  // Moves bytes from the front into `out`, and returns how many.
  std::size_t take(std::span<char> out);

  // Keeps a few records at the front, among them any that is partly consumed.
  void drop_unstarted();
  void clear();

  // The memory behind all the queues of the process. Bytes that several share count once.
  static std::size_t memory_bytes();

 private:
  struct Chunk;

  void link(Chunk* chunk);

  Chunk* front_ = nullptr;
  Chunk* back_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace weir::flow
