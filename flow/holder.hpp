// Whatever keeps bytes that count against a budget, as the budget sees it.
#pragma once

#include <cstddef>

namespace weir::flow {

class Holder {
 public:
  virtual std::size_t waiting_bytes() const = 0;
  // Lets go of everything now, in a way that the other side can tell from an orderly end.
  virtual void abort() = 0;

 protected:
  ~Holder() = default;

  // It holds too much, and has this one chance to let go with a reason.
  virtual void report_overflow() = 0;

 private:
  friend class Ledger;
};

}  // namespace weir::flow
