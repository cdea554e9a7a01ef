// Memory for the dozen small objects that each request makes and frees. They come and go in batches
// of hundreds, which is more than the C library's per-thread cache holds.
#pragma once

#include <cstddef>

namespace weir::h2 {

// These act as malloc(), realloc() and free() do. Any thread may free a block.
void* allocate_block(std::size_t size) noexcept;
void* resize_block(void* block, std::size_t size) noexcept;
void free_block(void* block) noexcept;

}  // namespace weir::h2
