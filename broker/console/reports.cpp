// What the page reads each second: the counters, and a page of a list.
#include <algorithm>
#include <memory>
#include <utility>

#include "broker/console/admin_session.hpp"
#include "broker/console/handlers.hpp"
#include "broker/console/survey.hpp"
#include "broker/embedded.hpp"
#include "broker/server/shared.hpp"
#include "flow/counters.hpp"
#include "net/loop.hpp"

namespace weir::broker::console {
namespace {

struct ListType {
  std::string_view name;
  std::shared_ptr<Survey> (*make)(const Query&);
};

constexpr ListType list_types[] = {
    {"sessions", survey_sessions}, {"topics", survey_topics}, {"procedures", survey_procedures},
    {"queues", survey_queues},     {"nodes", survey_nodes},   {"connections", survey_connections},
    {"streams", survey_streams}};

class StatusSession final : public AdminSession {
 public:
  explicit StatusSession(Visit& visit) : AdminSession(visit) {}

 private:
  void on_admitted() override {
    using enum flow::Count;
    const flow::Counts counts = flow::total_counts();
    const auto& bounds = flow::latency_bounds_us;
    const auto& latencies = counts.latencies;
    send({{"version", version},
          {"realm", realm()},
          {"authid", shown(identity()->authid)},
          {"role", shown(identity()->authrole)},
          {"may_close", has_grant(wamp::Action::kill)},
          {"time_ms", milliseconds_in(std::chrono::steady_clock::now().time_since_epoch())},
          {"publishes", counts[events_published]},
          {"deliveries", counts[events_delivered]},
          {"calls", counts[calls_started]},
          {"errors", counts[calls_failed]},
          {"received_bytes", counts[received_bytes]},
          {"sent_bytes", counts[sent_bytes]},
          {"latency_bounds_us", wamp::List(bounds.begin(), bounds.end())},
          {"latencies", wamp::List(latencies.begin(), latencies.end())}});
  }
};

class ListSession final : public AdminSession {
 public:
  ListSession(Visit& visit, std::shared_ptr<Survey> survey)
      : AdminSession(visit), survey_(std::move(survey)) {}

 private:
  void on_admitted() override {
    listener_ = std::make_shared<Survey::Listener>(
        [this](const wamp::Dict& page, const HttpError* failure) {
          if (failure != nullptr) return fail(*failure);
          send(page);
        });
    survey_->start(site().shared.outposts, exchange().loop().index(), realm(), listener_);
  }

  std::shared_ptr<Survey> survey_;
  std::shared_ptr<Survey::Listener> listener_;
};

}  // namespace

void serve_status(Visit& visit) {
  visit.require_method({"GET"});
  visit.exchange.serve(std::make_unique<StatusSession>(visit));
}

bool serve_list(Visit& visit, std::string_view name) {
  const ListType* type = std::ranges::find(list_types, name, &ListType::name);
  if (type == std::end(list_types)) return false;
  visit.require_method({"GET"});
  visit.exchange.serve(std::make_unique<ListSession>(visit, type->make(visit.query)));
  return true;
}

}  // namespace weir::broker::console
