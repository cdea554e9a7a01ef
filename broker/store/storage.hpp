// The stored data of one broker, as the router sees it. It is used under the router's lock, and
// outlives the router.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "broker/store/settings.hpp"
#include "broker/store/shelf.hpp"
#include "broker/store/writer.hpp"

namespace weir::broker {

class Storage {
 public:
  // Is called from any thread, and has the function run soon under the router's lock, in order.
  using Post = std::function<void(std::function<void()>)>;

  // How far the ceiling on disk is ahead of a realm's sequence: minutes at any possible rate.
  static constexpr std::uint64_t reserved_sequences = std::uint64_t{1} << 32U;

  // Throws StorageError, whose text is one line for the user.
  Storage(const StorageConfig& config, const StorageLimits& limits, Post post);
  ~Storage();

  std::unique_ptr<Shelf> shelf(const std::string& realm, const std::string& kind);

  // The longest prefix first.
  const std::vector<Keeping>& keepings() const { return keepings_; }
  // Null unless writes are known to fail.
  const wamp::Refusal* trouble() const { return trouble_.get(); }

  void submit(DiskTask task);
  // Tasks go to the writer in rounds. Until this changes, what a submitted task refers to may
  // still be added to.
  std::uint64_t round() const { return round_; }
  // The memory of what waits to be written.
  void charge(std::size_t bytes) { waiting_bytes_ += bytes; }
  void discharge(std::size_t bytes) { waiting_bytes_ -= bytes; }
  std::size_t waiting_bytes() const { return waiting_bytes_; }

  // These two wait for the disk, and are for setting a realm up. load() throws StorageError.
  void load(const std::function<void(Database&)>& work);
  void add_chore(DiskWriter::Chore chore) { writer_->add_chore(std::move(chore)); }

 private:
  void finish(const std::vector<DiskTask>& tasks, std::shared_ptr<const wamp::Refusal> trouble);
  [[noreturn]] void refuse(const std::exception& error) const;

  std::string directory_;
  std::vector<Keeping> keepings_;
  Post post_;
  std::vector<DiskTask> staged_;
  std::uint64_t round_ = 0;
  std::size_t waiting_bytes_ = 0;
  std::shared_ptr<const wamp::Refusal> trouble_;
  std::unique_ptr<DiskWriter> writer_;
};

}  // namespace weir::broker
