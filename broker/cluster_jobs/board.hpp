// The jobs of a realm in Redis: one method for each action of the script beside this file, and the
// notices that it sends. Every callback comes later, under the router's lock.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "broker/cluster/membership.hpp"
#include "broker/jobs/job_calls.hpp"
#include "broker/jobs/limits.hpp"

namespace weir::broker {

// A job as Redis had it at one moment.
struct JobSighting {
  std::string key;
  // Grows with each progress report, and with the job's end.
  std::uint64_t version = 0;
  // Empty if there is no such job. An unfinished one is without its arguments.
  std::optional<Job> job;
  bool is_running = false;
};

// This node's right to run a job and to write its outcome.
struct JobClaim {
  std::uint64_t serial = 0;
  std::string key;
};

struct ClaimedJob {
  JobClaim claim;
  // Tells it from other jobs that have had its name.
  std::uint64_t id = 0;
  Job job;
};

class JobBoard {
 public:
  class Listener {
   public:
    // The procedure has waiting jobs, and may have no leader.
    virtual void on_line(const std::string& procedure) = 0;
    virtual void on_claim_lost(std::uint64_t serial) = 0;
    // These two are about jobs that this node watches. The second has to be fetched.
    virtual void on_sighting(JobSighting sighting) = 0;
    virtual void on_change(const std::string& key) = 0;
    // Notices may have been missed before now.
    virtual void on_listening() = 0;

   protected:
    ~Listener() = default;
  };

  // Gets null once Redis has made the change.
  using Done = Shelf::Done;
  // Gets a result, or else a failure.
  template <class Result>
  using Then = std::function<void(Result* result, const wamp::Refusal* failure)>;

  struct Claims {
    std::vector<ClaimedJob> jobs;
    bool has_more = false;
  };
  struct Sweep {
    bool has_more = false;
    std::size_t own_claims = 0;
    // Of all nodes.
    JobCensus census;
  };
  struct ClaimPage {
    std::vector<JobClaim> claims;
    // Empty after the last page.
    std::string cursor;
  };

  JobBoard(cluster::Membership& membership, const JobLimits& limits, Listener& listener);

  // Throws Refusal while Redis is out of reach.
  void require_redis() const;
  // Whether to write what could also wait.
  bool has_room() const;

  void start(Job job, IfExists if_exists, Done done);
  void get(const std::string& key, bool is_watching, Then<JobSighting> then);
  void cancel(const std::string& key, Done done);
  void forget(const std::string& key, Done done);

  // The oldest jobs of the procedure, unless another node leads it.
  void claim(const std::string& procedure, std::size_t count, bool are_running, Then<Claims> then);
  // These do nothing once the claim is lost, so they are safe to repeat.
  void mark(const JobClaim& claim, bool is_running, Done done);
  void report_progress(const JobClaim& claim, const wamp::Payload& progress, Done done);
  void release(const JobClaim& claim, bool is_try_lost, Done done);
  // Given the job's `id`, it is the callee's answer, which also ends a job that is queued again.
  void finish(const JobClaim& claim, std::optional<std::uint64_t> id, const std::string& error,
              const wamp::Payload& payload, Done done);

  void sweep(bool is_settled, Then<Sweep> then);
  // The first page has an empty cursor.
  void list_claims(const std::string& cursor, Then<ClaimPage> then);
  // Some procedures with waiting jobs that begin with `stem`, sorted. None at the end.
  void list_lines(const std::string& stem, const std::string& after,
                  Then<std::vector<std::string>> then);

 private:
  redis::Command words_for(std::string_view action) const;
  redis::Command words_for(std::string_view action, const JobClaim& claim) const;
  void change(const redis::Command& words, std::string key, Done done);
  void change(const redis::Script& script, const redis::Command& words, std::string key, Done done);
  template <class Result>
  void ask(const redis::Command& words, Result (*read)(const redis::Reply&), Then<Result> then);
  void on_notice(std::string_view bytes);

  cluster::Membership& membership_;
  const JobLimits& limits_;
  Listener& listener_;
  std::string stem_;
  std::string nodes_key_;
  std::string node_;
};

}  // namespace weir::broker
