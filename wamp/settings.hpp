// What a config says about realms. A reload replaces it while sessions stay joined.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "wamp/auth/permissions.hpp"
#include "wamp/event.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {

struct Logins;

// How much history is kept. The oldest events go when any of the three is passed.
struct Retention {
  std::size_t bytes = 64 << 20;
  std::size_t events = -1;
  std::chrono::milliseconds age = std::chrono::hours(1);

  bool operator==(const Retention&) const = default;
};

// Of those that match a topic, the exact one counts, then the longest prefix, then a wildcard.
struct TopicPolicy {
  std::string pattern;
  Match match = Match::exact;
  SlowReaders slow_readers = SlowReaders::close;
  // History of its own for the topics that match, apart from the realm's.
  std::optional<Retention> retention;

  bool operator==(const TopicPolicy&) const = default;
};

struct CallQueuePolicy {
  std::string pattern;
  Match match = Match::exact;
  std::size_t calls = 0;
};

struct RealmSettings {
  // Without a config: anonymous clients may do everything.
  bool is_open = true;
  std::map<std::string, std::shared_ptr<const Role>, std::less<>> roles;
  // For connections that name no Logins of their own.
  std::shared_ptr<const Logins> logins;

  Retention history;
  std::vector<TopicPolicy> topics;

  // The rest is where Crossbar differs.
  bool has_meta_api = true;
  // URIs have only lower-case letters, digits and '_' between their dots.
  bool has_strict_uris = false;
  // Whether `disclose_me` and `disclose_caller` count, or only the role's rules.
  bool lets_clients_disclose = true;
  bool has_timeouts_in_seconds = false;
  // `get_events` answers in Crossbar's form even when it is not given a limit by position.
  bool has_crossbar_history = false;
  // In place of Limits::queued_calls. The last that matches a registration's URI counts.
  std::vector<CallQueuePolicy> call_queues;
};

struct Settings {
  std::map<std::string, RealmSettings, std::less<>> realms;
  // By the name in a connection's credentials, since Crossbar sets them for each transport.
  std::map<std::string, std::shared_ptr<const Logins>, std::less<>> logins;
};

}  // namespace weir::wamp
