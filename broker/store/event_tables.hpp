// The durable events of one realm in the database. Each prefix is a stream with its own retention.
// This has no state but its settings, so any thread may use it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "broker/store/key_table.hpp"
#include "broker/store/storage.hpp"
#include "wamp/history/archive.hpp"

namespace weir::broker {

// For each topic, the newest event that is gone.
using Losses = std::map<std::string, std::uint64_t, std::less<>>;

class EventTables {
 public:
  EventTables(std::string realm, std::vector<Keeping> keepings, const wamp::Limits& limits);

  // Leaves `recovery` as it is for a realm that has nothing stored, and then returns false.
  bool recover(Database& database, wamp::Recovery& recovery) const;
  void set_ceiling(Database& database, const wamp::PublicationIds::Key& id_key,
                   std::uint64_t ceiling) const;
  // Notes which prefixes are durable in the run that begins after `sequence`.
  void begin_run(Database& database, std::uint64_t sequence) const;

  void write(Database& database, std::span<const wamp::ArchiveEntry> entries) const;
  void forget_retained(Database& database, const std::string& topic) const;
  void note_losses(Database& database, const Losses& losses) const;
  // One step. Returns whether more is due.
  bool trim(Database& database) const;

  // event_search.cpp
  wamp::Page read(Database& database, const wamp::Query& query) const;

 private:
  struct Stream {
    std::uint64_t id;
    std::string prefix;
    bool is_durable;
    std::uint64_t floor;
  };

  std::vector<Stream> streams(Database& database) const;
  std::size_t keeping_index(std::string_view topic) const;
  std::uint64_t stream_id(Database& database, const Keeping& keeping) const;

  std::string realm_;
  std::vector<Keeping> keepings_;
  KeyTable keys_;
};

}  // namespace weir::broker
