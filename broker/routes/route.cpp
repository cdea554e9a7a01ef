#include "broker/routes/route.hpp"

#include <algorithm>
#include <string>

#include "broker/log/log.hpp"

namespace weir::broker {

void Visit::require_method(std::initializer_list<std::string_view> methods) {
  if (std::find(methods.begin(), methods.end(), request().method) != methods.end()) return;
  std::string allowed;
  for (const std::string_view method : methods) {
    allowed.append(allowed.empty() ? "" : ", ").append(method);
  }
  reply.add_header("allow", allowed);
  throw HttpError(405, "weir.error.method_not_allowed",
                  in_quotes(path) + " takes " + allowed + ", not " + in_quotes(request().method));
}

void Visit::require_small_body() const {
  const std::size_t limit = site.config.limits.net.message_bytes;
  if (request().content_length > limit) throw body_too_large(limit);
}

void Visit::set_endless_priority() {
  if (const auto urgency = query.integer("urgency", 0, 7)) priority.urgency = *urgency;
  if (const auto weight = query.integer("weight", 1, 256)) priority.weight = *weight;
  priority.is_endless = true;
  exchange.set_priority(priority);
}

}  // namespace weir::broker
