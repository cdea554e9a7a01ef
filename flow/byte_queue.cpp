#include "flow/byte_queue.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <new>
#include <vector>

namespace weir::flow {
namespace {

constexpr std::size_t smallest_block_bytes = 512;
constexpr std::size_t largest_block_bytes = 32768;
constexpr std::size_t pooled_bytes = 8 << 20;

std::atomic<std::size_t> held_memory_bytes = 0;

// Blocks go back here after each write, so a busy loop does not call the allocator.
class BlockPool {
 public:
  ~BlockPool() {
    held_memory_bytes -= held_bytes_;
    for (auto& blocks : free_) {
      for (void* block : blocks) ::operator delete(block);
    }
  }

  void* get(std::size_t size) {
    auto& blocks = free_[std::countr_zero(size)];
    if (blocks.empty()) {
      held_memory_bytes += size;
      return ::operator new(size);
    }
    void* block = blocks.back();
    blocks.pop_back();
    held_bytes_ -= size;
    return block;
  }

  void put(void* block, std::size_t size) {
    if (held_bytes_ + size > pooled_bytes) {
      held_memory_bytes -= size;
      return ::operator delete(block);
    }
    free_[std::countr_zero(size)].push_back(block);
    held_bytes_ += size;
  }

 private:
  std::array<std::vector<void*>, std::bit_width(largest_block_bytes)> free_;
  std::size_t held_bytes_ = 0;
};

thread_local BlockPool pool;

}  // namespace

// Either a pooled block whose bytes follow this header, or a reference to shared bytes.
struct ByteQueue::Chunk {
  Chunk* next = nullptr;
  std::string_view unread;
  std::size_t room = 0;
  std::size_t block_bytes = 0;
  bool continues_record = false;
  Bytes shared;

  static Chunk* with_room(std::size_t wanted) {
    const std::size_t size = std::clamp(std::bit_ceil(wanted + sizeof(Chunk)), smallest_block_bytes,
                                        largest_block_bytes);
    auto* memory = static_cast<char*>(pool.get(size));
    return new (memory)
        Chunk{.unread = std::string_view(memory, sizeof(Chunk)).substr(sizeof(Chunk)),
              .room = size - sizeof(Chunk),
              .block_bytes = size};
  }

  static Chunk* sharing(const Bytes& bytes) {
    if (bytes.block_->queues++ == 0) held_memory_bytes += bytes.block_->size;
    return new Chunk{.unread = bytes.view(), .shared = bytes};
  }

  // Returns the next chunk.
  static Chunk* free(Chunk* chunk) {
    Chunk* following = chunk->next;
    if (const std::size_t size = chunk->block_bytes) {
      chunk->~Chunk();
      pool.put(chunk, size);
    } else {
      Bytes::Block& block = *chunk->shared.block_;
      if (--block.queues == 0) held_memory_bytes -= block.size;
      delete chunk;
    }
    return following;
  }

  void add(std::string_view bytes) {
    bytes.copy(const_cast<char*>(unread.data()) + unread.size(), bytes.size());
    unread = {unread.data(), unread.size() + bytes.size()};
    room -= bytes.size();
  }
};

void ByteQueue::link(Chunk* chunk) {
  (back_ != nullptr ? back_->next : front_) = chunk;
  back_ = chunk;
}

void ByteQueue::append(std::string_view bytes) {
  if (bytes.empty()) return;
  if (back_ == nullptr || back_->room < bytes.size()) {
    if (bytes.size() > largest_block_bytes - sizeof(Chunk)) return append(Bytes::copy(bytes));
    // Blocks grow in a run of copies, so a burst takes few, while a short reply or a header between
    // shared pieces takes little.
    link(Chunk::with_room(std::max(bytes.size(), back_ != nullptr ? 2 * back_->block_bytes : 0)));
  }
  back_->add(bytes);
  size_ += bytes.size();
}

void ByteQueue::append(const Bytes& bytes) {
  if (bytes.size() < share_from_bytes) return append(bytes.view());
  link(Chunk::sharing(bytes));
  size_ += bytes.size();
}

void ByteQueue::append(std::string_view head, const Bytes& body, std::string_view tail) {
  const std::size_t start = size_;
  const auto add = [&](const auto& part) {
    const Chunk* last = back_;
    const bool has_begun = size_ > start;
    append(part);
    if (has_begun && back_ != last) back_->continues_record = true;
  };
  add(head);
  add(body);
  add(tail);
}

std::size_t ByteQueue::peek(std::span<std::string_view> pieces) const {
  std::size_t count = 0;
  for (const Chunk* at = front_; at != nullptr && count < pieces.size(); at = at->next) {
    pieces[count++] = at->unread;
  }
  return count;
}

void ByteQueue::consume(std::size_t count) {
  size_ -= count;
  while (front_ != nullptr && count >= front_->unread.size()) {
    count -= front_->unread.size();
    front_ = Chunk::free(front_);
  }
  if (front_ == nullptr) {
    back_ = nullptr;
  } else {
    front_->unread.remove_prefix(count);
  }
}

std::size_t ByteQueue::take(std::span<char> out) {
  std::size_t count = 0;
  for (const Chunk* at = front_; at != nullptr && count < out.size(); at = at->next) {
    count += at->unread.copy(out.data() + count, out.size() - count);
  }
  consume(count);
  return count;
}

void ByteQueue::drop_unstarted() {
  if (front_ == nullptr) return;
  back_ = front_;
  while (back_->next != nullptr && back_->next->continues_record) back_ = back_->next;
  for (Chunk* at = std::exchange(back_->next, nullptr); at != nullptr; at = Chunk::free(at)) {
    size_ -= at->unread.size();
  }
}

void ByteQueue::clear() { consume(size_); }

std::size_t ByteQueue::memory_bytes() { return held_memory_bytes; }

}  // namespace weir::flow
