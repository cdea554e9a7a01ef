#include "broker/cluster_jobs/cluster_job_service.hpp"

#include <optional>
#include <string>
#include <utility>

#include "broker/cluster_jobs/board.hpp"
#include "broker/cluster_jobs/lines.hpp"
#include "broker/cluster_jobs/lookout.hpp"
#include "broker/jobs/job_calls.hpp"

namespace weir::broker {
namespace {

class ClusterJobService final : public JobCalls,
                                public JobBoard::Listener,
                                public cluster::Membership::Observer {
 public:
  ClusterJobService(wamp::Realm& realm, const JobLimits& limits, cluster::Membership& membership)
      : JobCalls(realm),
        router_(realm.router()),
        membership_(membership),
        board_(membership, limits, *this),
        lookout_(realm, board_),
        lines_(realm, limits, board_) {
    membership.add_observer(*this);
  }

  std::optional<JobCensus> census() const override { return census_; }

 private:
  void start(Job job, IfExists if_exists, Shelf::Done answer) override {
    board_.require_redis();
    board_.start(std::move(job), if_exists, std::move(answer));
  }

  void get(wamp::Session& caller, const JobInquiry& inquiry) override {
    lookout_.get(caller, inquiry);
  }

  void cancel(const std::string& key, Shelf::Done answer) override {
    board_.require_redis();
    board_.cancel(key, std::move(answer));
  }

  void forget(const std::string& key, Shelf::Done answer) override {
    board_.require_redis();
    board_.forget(key, std::move(answer));
  }

  bool on_cancel(wamp::Session& caller, wamp::Id request) override {
    return lookout_.waits().cancel(caller, request);
  }
  void on_register(const wamp::Listing& registration) override { lines_.on_register(registration); }
  void on_leave(wamp::Session& session) override { lookout_.waits().forget(session); }

  void on_review(wamp::Session& /*session*/) override {
    if (std::exchange(is_review_due_, true)) return;
    router_.defer([this] {
      is_review_due_ = false;
      lines_.runs().review();
    });
  }

  void on_line(const std::string& procedure) override { lines_.on_line(procedure); }
  void on_claim_lost(std::uint64_t serial) override { lines_.runs().on_claim_lost(serial); }
  void on_sighting(JobSighting sighting) override { lookout_.on_sighting(std::move(sighting)); }
  void on_change(const std::string& key) override { lookout_.refresh(key); }
  void on_listening() override { is_out_of_date_ = true; }

  void on_beat(const cluster::Membership::Beat& beat) override {
    if (std::exchange(is_out_of_date_, false) || beat.is_first || beat.was_emptied ||
        beat.was_expelled) {
      lines_.runs().audit();
      lines_.discover_all();
      lookout_.refresh_all();
    }
    lookout_.on_beat();
    lines_.on_beat();
    is_settled_ = beat.is_settled;
    sweep();
  }

  void on_cut_off() override {
    is_settled_ = false;
    if (const auto trouble = membership_.trouble()) lookout_.on_cut_off(*trouble);
  }

  void sweep() {
    if (std::exchange(is_sweeping_, true)) return;
    board_.sweep(is_settled_, [this](const JobBoard::Sweep* swept, const wamp::Refusal* failure) {
      is_sweeping_ = false;
      if (failure != nullptr) return;
      census_ = swept->census;
      lines_.runs().on_count(swept->own_claims);
      if (swept->has_more) sweep();
    });
  }

  wamp::Router& router_;
  cluster::Membership& membership_;
  JobBoard board_;
  JobLookout lookout_;
  JobLines lines_;
  // As of the last sweep.
  std::optional<JobCensus> census_;
  bool is_out_of_date_ = false;
  bool is_settled_ = false;
  bool is_sweeping_ = false;
  bool is_review_due_ = false;
};

}  // namespace

std::unique_ptr<JobCalls> make_cluster_job_service(wamp::Realm& realm, const JobLimits& limits,
                                                   cluster::Membership& membership) {
  return std::make_unique<ClusterJobService>(realm, limits, membership);
}

}  // namespace weir::broker
