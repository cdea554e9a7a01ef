// The metrics of this node: what its threads have counted, and what there is now.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "broker/jobs/census.hpp"
#include "channels/hub.hpp"

namespace weir::wamp {
class Realm;
}

namespace weir::broker {

class JobCalls;
class Queues;

// Over all realms. What is optional is missing where the node has no such part.
struct Gauges {
  struct Disk {
    bool is_writable = true;
    std::size_t waiting_bytes = 0;
  };
  struct Cluster {
    bool is_connected = false;
    std::size_t nodes = 0;
  };

  bool is_ready = false;
  std::size_t connections = 0;
  std::uint64_t accepted_connections = 0;
  std::size_t input_bytes = 0;
  std::size_t output_bytes = 0;
  std::size_t subscriptions = 0;
  std::size_t registrations = 0;
  std::size_t open_calls = 0;
  std::optional<channels::Stats> channels;
  std::optional<JobCensus> jobs;
  std::optional<Disk> disk;
  std::optional<Cluster> cluster;
};

// Under the router's lock. `channels` is emptied if this realm's are not known yet.
void add_realm(const wamp::Realm& realm, const JobCalls& jobs, Queues& queues, Gauges& sum);

// In Prometheus's text format.
std::string report_metrics(const Gauges& now);

}  // namespace weir::broker
