// Warns of the settings under which Redis may lose what Weir gives it.
#pragma once

#include <string>
#include <vector>

#include "broker/redis/client.hpp"

namespace weir::broker::cluster {

// Looks at each new connection, and speaks when the server or its findings have changed.
class RedisAudit final : private redis::Client::Observer {
 public:
  RedisAudit(redis::Client& redis, bool has_durable);

 private:
  void on_up() override;
  void conclude(const redis::Reply& config);

  redis::Client& redis_;
  bool has_durable_;
  redis::Reply info_;
  std::string last_run_id_;
  std::vector<std::string> last_risks_;
};

}  // namespace weir::broker::cluster
