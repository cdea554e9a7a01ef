// Counts what each client address has open. Any thread may use it.
#pragma once

#include <memory>
#include <string_view>

#include "broker/config/config.hpp"

namespace weir::broker {

class AddressTally {
 public:
  AddressTally();

  // The address counts for as long as the result is kept, which is null if no limit applies to it.
  // Throws HttpError 429 at the limit.
  std::shared_ptr<const void> enter(std::string_view address, const Config& config);

 private:
  struct Counts;
  class Place;

  std::shared_ptr<Counts> counts_;
};

}  // namespace weir::broker
