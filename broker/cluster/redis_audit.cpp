#include "broker/cluster/redis_audit.hpp"

#include <optional>
#include <sstream>
#include <string_view>
#include <utility>

#include "broker/log/log.hpp"
#include "broker/redis/resp.hpp"

namespace weir::broker::cluster {
namespace {

std::optional<std::string_view> info_field(const redis::Reply& info, const std::string& name) {
  const std::string_view text = info.text;
  const std::size_t line = text.find('\n' + name + ':');
  if (info.has_failed() || line == std::string_view::npos) return std::nullopt;
  const std::string_view rest = text.substr(line + name.size() + 2);
  return rest.substr(0, rest.find('\r'));
}

void add_eviction_risks(const redis::Reply& info, const redis::Reply& config,
                        std::vector<std::string>& risks) {
  auto limit = info_field(info, "maxmemory");
  auto policy = info_field(info, "maxmemory_policy");
  if (!limit) limit = redis::value_in(config, "maxmemory");
  if (!policy) policy = redis::value_in(config, "maxmemory-policy");
  if (limit == "0" || policy == "noeviction") return;
  if (!policy) {
    risks.emplace_back(
        "Redis's maxmemory-policy could not be checked, since neither INFO nor CONFIG GET tells "
        "it; make sure that it is noeviction");
    return;
  }
  risks.push_back("Redis has maxmemory-policy " + std::string(*policy) +
                  ", so when it is full it drops Weir's keys in silence; set it to noeviction");
}

void add_durability_risks(const redis::Reply& info, const redis::Reply& config,
                          std::vector<std::string>& risks) {
  const auto sync = redis::value_in(config, "appendfsync");
  if (info_field(info, "aof_enabled") == "0" || redis::value_in(config, "appendonly") == "no") {
    risks.emplace_back(
        "Redis has appendonly no, so a crash of Redis loses all durable data since its last "
        "snapshot; set appendonly yes and appendfsync always");
  } else if (!sync) {
    risks.emplace_back(
        "Redis's persistence could not be checked, since CONFIG GET does not tell it; durable "
        "data needs appendonly yes, appendfsync always and no-appendfsync-on-rewrite no");
  } else if (sync != "always") {
    risks.push_back("Redis has appendfsync " + std::string(*sync) +
                    ", so a crash of its machine loses the last acknowledged durable data; set "
                    "it to always");
  } else if (redis::value_in(config, "no-appendfsync-on-rewrite") == "yes") {
    risks.emplace_back(
        "Redis has no-appendfsync-on-rewrite yes, so a crash of its machine during a rewrite or "
        "snapshot loses acknowledged durable data; set it to no");
  }
  if (info_field(info, "connected_slaves").value_or("0") != "0") {
    risks.emplace_back(
        "Redis answers before its replicas have a write, so a failover can lose the last "
        "acknowledged durable data");
  }
}

// The setting is, for each class of client, its name, a hard limit, a soft one and its seconds.
void add_buffer_risks(const redis::Reply& config, std::vector<std::string>& risks) {
  constexpr std::uint64_t least_bytes = 32 << 20;
  std::istringstream limits{
      std::string(redis::value_in(config, "client-output-buffer-limit").value_or(""))};
  std::string kind;
  for (std::uint64_t hard = 0, soft = 0, seconds = 0; limits >> kind >> hard >> soft >> seconds;) {
    if ((kind != "normal" && kind != "pubsub") || hard == 0 || hard >= least_bytes) continue;
    risks.push_back("Redis has a client-output-buffer-limit of " + std::to_string(hard) +
                    " bytes for " + kind +
                    " clients, so a burst or a large message cuts a node off; allow 32mb or more");
  }
}

// From the answers to INFO and to CONFIG GET, either of which may be an error.
std::vector<std::string> risks_in(const redis::Reply& info, const redis::Reply& config,
                                  bool has_durable) {
  std::vector<std::string> risks;
  add_eviction_risks(info, config, risks);
  add_buffer_risks(config, risks);
  if (has_durable) add_durability_risks(info, config, risks);
  return risks;
}

}  // namespace

RedisAudit::RedisAudit(redis::Client& redis, bool has_durable)
    : redis_(redis), has_durable_(has_durable) {
  redis_.add_observer(*this);
}

void RedisAudit::on_up() {
  redis_.run({"INFO"}, [this](redis::Reply& info) { info_ = std::move(info); });
  redis_.run({"CONFIG", "GET", "appendonly", "appendfsync", "no-appendfsync-on-rewrite",
              "maxmemory", "maxmemory-policy", "client-output-buffer-limit"},
             [this](const redis::Reply& config) { conclude(config); });
}

void RedisAudit::conclude(const redis::Reply& config) {
  if (config.kind == redis::Reply::Kind::lost) return;
  const std::string_view run_id = info_field(info_, "run_id").value_or("");
  std::vector<std::string> risks = risks_in(info_, config, has_durable_);
  if (run_id == last_run_id_ && risks == last_risks_) return;
  for (const std::string& risk : risks) log_warning(risk);
  last_run_id_ = run_id;
  last_risks_ = std::move(risks);
}

}  // namespace weir::broker::cluster
