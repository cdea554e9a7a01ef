// What the sites of all loops share.
#pragma once

#include "broker/crossbar/signatures.hpp"
#include "broker/server/address_tally.hpp"

namespace weir::broker {

struct Shared {
  AddressTally addresses;
  crossbar::SeenSignatures signatures;
};

}  // namespace weir::broker
