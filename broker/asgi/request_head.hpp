// What a worker is told of a request: the `head` of docs/workers.md.
#pragma once

#include "broker/routes/route.hpp"
#include "wamp/codec/value.hpp"

namespace weir::broker::asgi {

wamp::Value head_of(const Visit& visit);

}  // namespace weir::broker::asgi
