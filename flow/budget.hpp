// Bounds the bytes that wait: for each holder, and for the whole process. Whoever holds too much is
// told, the worst offender first; a consumer passes that on to Producer::on_overflow().
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <vector>

#include "flow/holder.hpp"

namespace weir::flow {

class Account;
class Ledger;

// Shared by all threads. It outlives its ledgers.
class Budget {
 public:
  // A message that many consumers share is in each one's account, but in memory once. So if
  // `memory_bytes` is given, nobody is shed while it is within the limit.
  explicit Budget(std::size_t limit_bytes, std::size_t (*memory_bytes)() = nullptr)
      : limit_bytes_(limit_bytes), memory_bytes_(memory_bytes) {}

  void set_limit(std::size_t bytes) { limit_bytes_ = bytes; }
  std::size_t waiting_bytes() const { return waiting_bytes_; }
  std::uint64_t overflow_count() const { return overflow_count_; }

 private:
  friend class Ledger;

  bool is_exceeded() const;

  std::atomic<std::size_t> limit_bytes_;
  std::size_t (*memory_bytes_)();
  std::atomic<std::size_t> waiting_bytes_ = 0;
  std::atomic<std::uint64_t> overflow_count_ = 0;
  std::mutex mutex_;
  std::vector<Ledger*> ledgers_;
};

// One thread's part of a budget. It outlives its accounts.
class Ledger {
 public:
  // `wake` is called from any thread, and must lead to a settle() on this ledger's own.
  Ledger(Budget& budget, std::size_t account_limit_bytes, std::function<void()> wake);
  Ledger(const Ledger&) = delete;
  Ledger& operator=(const Ledger&) = delete;
  ~Ledger();

  void set_account_limit(std::size_t bytes) { account_limit_bytes_ = bytes; }
  // Reports overflows. A holder that is the worst offender again after its report is aborted.
  void settle();

 private:
  friend class Account;
  struct Entry {
    std::size_t bytes;
    Account* account;
  };

  void update(Account& account, std::size_t bytes);
  void place(std::size_t slot, Entry entry);
  void publish();
  bool holds_worst_offender();
  void shed(Account& account);

  Budget& budget_;
  std::size_t account_limit_bytes_;
  std::function<void()> wake_;
  // The accounts that are not empty, with the largest on top.
  std::vector<Entry> heap_;
  std::vector<Account*> overdrawn_;
  std::size_t total_bytes_ = 0;
  std::size_t published_bytes_ = 0;
  std::atomic<std::size_t> largest_bytes_ = 0;
};

// A member of the holder that it stands for.
class Account {
 public:
  Account(Ledger& ledger, Holder& holder) : ledger_(ledger), holder_(holder) {}
  Account(const Account&) = delete;
  Account& operator=(const Account&) = delete;
  ~Account();

  // Call after waiting_bytes() has changed; it calls nothing back. It is an overflow to grow while
  // already past the limit, so one record of any size passes.
  void set(std::size_t waiting_bytes) {
    if (waiting_bytes != 0 || slot_ != empty) ledger_.update(*this, waiting_bytes);
  }

 private:
  friend class Ledger;
  enum class State : std::uint8_t { sound, overdrawn, reported };
  static constexpr std::uint32_t empty = -1;

  Ledger& ledger_;
  Holder& holder_;
  std::uint32_t slot_ = empty;
  State state_ = State::sound;
};

}  // namespace weir::flow
