// The groups of one realm: who is in them, for how long, and sending to all at once.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>
#include <string_view>

#include "channels/store.hpp"

namespace weir::channels {

class Groups {
 public:
  explicit Groups(Store& store);
  ~Groups();

  // Throws Error at a limit.
  void add(std::string_view group, std::string_view channel, const MemberOptions& options);
  void restore(const Journal::Member& stored);
  // Says whether it was a member.
  bool discard(std::string_view group, std::string_view channel);
  void discard_all(Inbox& inbox);
  GroupOutcome send(std::string_view group, Body body, const SendOptions& options);
  void flush(std::string_view prefix);

 private:
  struct Group;
  struct Member;

  Group* find(std::string_view name);
  Member* find(std::string_view group, std::string_view channel);
  Member& insert(std::string_view group, std::string_view channel);
  void expire(Member& member);
  void remove(Member& member);

  Store& store_;
  // The keys point into the values.
  absl::flat_hash_map<std::string_view, std::unique_ptr<Group>> groups_;
};

}  // namespace weir::channels
