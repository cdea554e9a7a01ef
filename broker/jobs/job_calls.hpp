// Reads and checks the calls under `weir.job.`, for whichever service keeps the jobs.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "broker/jobs/census.hpp"
#include "broker/jobs/job.hpp"
#include "broker/jobs/waits.hpp"
#include "broker/store/shelf.hpp"
#include "wamp/meta/arguments.hpp"
#include "wamp/realm.hpp"

namespace weir::broker {

enum class IfExists : std::uint8_t { refuse, keep, replace };

class JobCalls : public wamp::Service {
 public:
  explicit JobCalls(wamp::Realm& realm) : realm_(realm) {}

  bool find_needs(const wamp::Session& caller, const wamp::Message& call,
                  std::vector<wamp::Need>& needs) const final;
  bool on_call(wamp::Session& caller, wamp::Message& call) final;
  // In a cluster, empty until Redis has first answered.
  virtual std::optional<JobCensus> census() const { return std::nullopt; }

 protected:
  // These may throw Refusal. `answer` ends the call.
  virtual void start(Job job, IfExists if_exists, Shelf::Done answer) = 0;
  virtual void get(wamp::Session& caller, const JobInquiry& inquiry) = 0;
  virtual void cancel(const std::string& key, Shelf::Done answer) = 0;
  virtual void forget(const std::string& key, Shelf::Done answer) = 0;

 private:
  const std::string& procedure_in(const wamp::Arguments& arguments) const;
  Job job_of(const wamp::Session& caller, const wamp::Arguments& arguments,
             const wamp::Dict& options) const;
  void on_start(const wamp::Session& caller, const wamp::Message& call,
                const wamp::Arguments& arguments);
  Shelf::Done answer_with(const wamp::Session& caller, wamp::Id request, wamp::Payload result);

  wamp::Realm& realm_;
};

}  // namespace weir::broker
