#include "h2/block_pool.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

namespace weir::h2 {
namespace {

constexpr std::size_t step_bytes = 32;
constexpr std::size_t largest_pooled_bytes = 1024;
#ifdef __SANITIZE_ADDRESS__
// A block that is kept would hide a use after its free.
constexpr std::size_t pool_bytes = 0;
#else
constexpr std::size_t pool_bytes = 2 << 20;
#endif

// Comes just before the caller's bytes.
struct alignas(std::max_align_t) Head {
  std::size_t capacity;
  Head* next_free;
};

// It has no destructor, so that it still works for whatever is destroyed late in a thread's end.
struct Pool {
  std::array<Head*, largest_pooled_bytes / step_bytes + 1> free_lists{};
  std::size_t room_bytes = 0;
};
constinit thread_local Pool pool;

struct PoolLifetime {
  PoolLifetime() { pool.room_bytes = pool_bytes; }
  ~PoolLifetime() {
    for (Head*& list : pool.free_lists) {
      while (list != nullptr) std::free(std::exchange(list, list->next_free));
    }
    pool.room_bytes = 0;
  }
};

Head* head_of(void* block) { return static_cast<Head*>(block) - 1; }

}  // namespace

void* allocate_block(std::size_t size) noexcept {
  if (size <= largest_pooled_bytes) {
    const std::size_t steps = (std::max<std::size_t>(size, 1) + step_bytes - 1) / step_bytes;
    size = steps * step_bytes;
    if (Head*& list = pool.free_lists[steps]; list != nullptr) {
      pool.room_bytes += size;
      return std::exchange(list, list->next_free) + 1;
    }
  }
  thread_local const PoolLifetime lifetime;
  void* memory = std::malloc(sizeof(Head) + size);
  return memory == nullptr ? nullptr : new (memory) Head{size, nullptr} + 1;
}

void* resize_block(void* block, std::size_t size) noexcept {
  void* resized = allocate_block(size);
  if (block == nullptr || resized == nullptr) return resized;
  std::memcpy(resized, block, std::min(size, head_of(block)->capacity));
  free_block(block);
  return resized;
}

void free_block(void* block) noexcept {
  if (block == nullptr) return;
  Head* head = head_of(block);
  if (head->capacity > std::min(largest_pooled_bytes, pool.room_bytes)) return std::free(head);
  pool.room_bytes -= head->capacity;
  head->next_free = std::exchange(pool.free_lists[head->capacity / step_bytes], head);
}

}  // namespace weir::h2
