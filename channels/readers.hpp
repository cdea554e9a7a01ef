// The two kinds of reader. Both functions throw Error.
#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "channels/reader.hpp"

namespace weir::channels {

class Store;

std::unique_ptr<Reader> open_shared_reader(Store& store, std::span<const std::string_view> channels,
                                           const ReaderOptions& options, Outlet& outlet);
std::unique_ptr<Reader> open_inbox_reader(Store& store, std::string_view inbox,
                                          const ReaderOptions& options, Outlet& outlet);

}  // namespace weir::channels
