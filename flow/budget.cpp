#include "flow/budget.hpp"

#include <utility>

namespace weir::flow {

bool Budget::is_exceeded() const {
  const std::size_t limit = limit_bytes_;
  return waiting_bytes_ > limit && (memory_bytes_ == nullptr || memory_bytes_() > limit);
}

Ledger::Ledger(Budget& budget, std::size_t account_limit_bytes, std::function<void()> wake)
    : budget_(budget), account_limit_bytes_(account_limit_bytes), wake_(std::move(wake)) {
  const std::lock_guard lock(budget_.mutex_);
  budget_.ledgers_.push_back(this);
}

Ledger::~Ledger() {
  publish();
  const std::lock_guard lock(budget_.mutex_);
  std::erase(budget_.ledgers_, this);
}

void Ledger::settle() {
  while (!overdrawn_.empty()) {
    Account* account = overdrawn_.back();
    overdrawn_.pop_back();
    shed(*account);
  }
  for (publish(); budget_.is_exceeded() && holds_worst_offender(); publish()) {
    Account& worst = *heap_.front().account;
    if (worst.state_ == Account::State::overdrawn) std::erase(overdrawn_, &worst);
    shed(worst);
  }
}

void Ledger::shed(Account& account) {
  if (std::exchange(account.state_, Account::State::reported) == Account::State::reported) {
    account.holder_.abort();
    return account.set(0);
  }
  ++budget_.overflow_count_;
  account.holder_.report_overflow();
  account.set(account.holder_.waiting_bytes());
}

void Ledger::publish() {
  largest_bytes_.store(heap_.empty() ? 0 : heap_.front().bytes, std::memory_order_relaxed);
  if (total_bytes_ == published_bytes_) return;
  // Unsigned arithmetic wraps, so this also subtracts.
  budget_.waiting_bytes_ += total_bytes_ - std::exchange(published_bytes_, total_bytes_);
}

bool Ledger::holds_worst_offender() {
  const std::lock_guard lock(budget_.mutex_);
  Ledger* worst = this;
  for (Ledger* other : budget_.ledgers_) {
    if (other->largest_bytes_ > worst->largest_bytes_) worst = other;
  }
  if (worst != this) worst->wake_();
  return worst == this && !heap_.empty();
}

void Ledger::update(Account& account, std::size_t bytes) {
  if (account.slot_ == Account::empty) {
    account.slot_ = static_cast<std::uint32_t>(heap_.size());
    heap_.push_back({0, &account});
  }
  const std::size_t slot = account.slot_;
  const std::size_t before = heap_[slot].bytes;
  total_bytes_ += bytes - before;
  if (bytes > before && before > account_limit_bytes_ && account.state_ == Account::State::sound) {
    account.state_ = Account::State::overdrawn;
    overdrawn_.push_back(&account);
  }
  if (bytes != 0) return place(slot, {bytes, &account});
  // A holder that has caught up after its report starts afresh.
  if (account.state_ == Account::State::reported) account.state_ = Account::State::sound;
  account.slot_ = Account::empty;
  const Entry last = heap_.back();
  heap_.pop_back();
  if (slot < heap_.size()) place(slot, last);
}

// Puts `entry` into the hole at `slot`, or as far above or below it as the heap's order needs.
void Ledger::place(std::size_t slot, Entry entry) {
  const auto fill_from = [&](std::size_t other) {
    heap_[slot] = heap_[other];
    heap_[slot].account->slot_ = static_cast<std::uint32_t>(slot);
    slot = other;
  };
  while (slot > 0 && entry.bytes > heap_[(slot - 1) / 2].bytes) fill_from((slot - 1) / 2);
  for (std::size_t child = 2 * slot + 1; child < heap_.size(); child = 2 * slot + 1) {
    if (child + 1 < heap_.size() && heap_[child + 1].bytes > heap_[child].bytes) ++child;
    if (entry.bytes >= heap_[child].bytes) break;
    fill_from(child);
  }
  heap_[slot] = entry;
  entry.account->slot_ = static_cast<std::uint32_t>(slot);
}

Account::~Account() {
  set(0);
  if (state_ == State::overdrawn) std::erase(ledger_.overdrawn_, this);
}

}  // namespace weir::flow
