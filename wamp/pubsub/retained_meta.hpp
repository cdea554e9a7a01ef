// `weir.topic.forget_retained`.
#pragma once

#include <memory>

#include "wamp/service.hpp"

namespace weir::wamp {

class Realm;

std::unique_ptr<Service> make_retained_meta(Realm& realm);

}  // namespace weir::wamp
