#include "broker/routes/path_rules.hpp"

#include "broker/http/target.hpp"

namespace weir::broker {
namespace {

void append_link(const PreloadRule& rule, std::string& links) {
  if (!links.empty()) links += ", ";
  links += '<' + rule.target + ">; rel=preload; as=" + rule.destination;
  // Browsers fetch these two in CORS mode, and use a preload only if its mode is the same.
  if (rule.destination == "font" || rule.destination == "fetch") links += "; crossorigin";
}

}  // namespace

const net::Priority* priority_of(std::span<const PriorityRule> rules, std::string_view path) {
  const PriorityRule* best = nullptr;
  for (const PriorityRule& rule : rules) {
    if (path_under(rule.path, path) && (best == nullptr || rule.path.size() >= best->path.size())) {
      best = &rule;
    }
  }
  return best == nullptr ? nullptr : &best->priority;
}

std::string start_preloads(std::span<const PreloadRule> rules, std::string_view path,
                           net::Exchange& exchange, bool sends_ahead) {
  const net::Request& request = exchange.request();
  if (rules.empty() || request.method != "GET" || request.protocol == "websocket") return {};
  std::string links;
  std::string hints;
  for (const PreloadRule& rule : rules) {
    if (rule.path != path) continue;
    append_link(rule, links);
    if (sends_ahead && !exchange.push(rule.target)) append_link(rule, hints);
  }
  if (!hints.empty()) exchange.inform(103, {{"link", hints}});
  return links;
}

}  // namespace weir::broker
