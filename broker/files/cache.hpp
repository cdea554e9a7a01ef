// What one thread has lately found in a folder. It keeps no file open by itself.
#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <string>
#include <unordered_map>

#include "broker/files/folder.hpp"
#include "flow/clock.hpp"

namespace weir::broker::files {

class Cache {
 public:
  static constexpr std::size_t max_bytes = 16 << 20;
  // After this, the system may have forgotten the name too, and a check could need the disk.
  static constexpr std::chrono::seconds lifetime{1};

  explicit Cache(const Folder& folder) : folder_(folder) {}

  // Never waits for the disk. A loop's time stands still for a turn, so a name is checked once for
  // all the requests of a turn. That it is absent is believed for `trust_absence` more.
  Entry find(const std::string& name, flow::Time now, flow::Duration trust_absence = {});
  // Returns the entry, with the descriptor that others already use for the file, if any do.
  Entry remember(Entry entry, flow::Time now);

  std::size_t size_bytes() const { return size_bytes_; }

 private:
  struct Slot {
    std::shared_ptr<const Description> description;
    std::weak_ptr<OpenFile> file;
    flow::Time opened;
    flow::Time checked;
  };

  void make_room();

  const Folder& folder_;
  std::unordered_map<std::string, Slot> slots_;
  std::size_t size_bytes_ = 0;
};

}  // namespace weir::broker::files
