// A realm's durable events in Redis streams, one for each durable prefix.
#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "broker/cluster/membership.hpp"
#include "broker/cluster_router/event_feed.hpp"
#include "broker/store/settings.hpp"
#include "wamp/router.hpp"

namespace weir::broker::cluster {

class StreamArchive final : public wamp::SharedArchive,
                            private Membership::Observer,
                            private redis::Client::Observer {
 public:
  StreamArchive(wamp::Router& router, Membership& membership, std::vector<Keeping> keepings);

  // Empty once it knows the order and the retained events.
  std::optional<std::string> why_not_ready() const;

  const std::vector<std::string>& prefixes() const override { return prefixes_; }
  std::optional<wamp::Refusal> trouble() const override { return membership_.trouble(); }
  bool is_behind() const override;
  void store(wamp::ArchiveEntry entry, Done done) override;
  void forget_retained(const std::string& topic, Done done) override;
  void sync(std::function<void()> done) override;
  void read(wamp::Query query, std::function<void(wamp::Page)> done) override;
  void set_reader(Reader& reader) override;
  void catch_up(Done done) override;

 private:
  struct Storing {
    std::function<void(wamp::Id)> on_placed;
    Done done;
  };
  struct Waiter {
    std::uint64_t token;
    Done done;
  };

  void on_beat(const Membership::Beat& beat) override;
  void on_cut_off() override;
  void on_flush() override;

  redis::Command begin_write(std::string_view operation);
  void send_batch();
  void on_stored(const std::vector<Storing>& batch, const redis::Reply& reply);
  void send_mark();
  void end_waits(std::uint64_t upto_token, const wamp::Refusal* failure);
  void load_retained(const std::string& cursor);
  void take_retained(std::string_view packed);

  wamp::Router& router_;
  Membership& membership_;
  redis::Client& redis_;
  std::string stem_;
  // The longest prefix first.
  std::vector<Keeping> keepings_;
  std::vector<std::string> prefixes_;
  EventFeed feed_;
  Reader* reader_ = nullptr;
  // The highest sequence that Redis has told this node of.
  std::uint64_t seen_ = 0;
  bool has_rejoined_ = true;

  redis::Command batch_words_;
  std::vector<Storing> batch_;
  std::deque<Waiter> waiters_;
  std::uint64_t last_token_ = 0;
  // Why Redis refuses marks, while it does.
  std::string mark_error_;
  unsigned beats_ = 0;
  bool is_mark_due_ = false;
  bool is_subscribed_ = false;
  bool must_load_retained_ = true;
  bool has_retained_ = false;
};

}  // namespace weir::broker::cluster
