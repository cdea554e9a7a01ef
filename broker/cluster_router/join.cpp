#include "broker/cluster_router/join.hpp"

#include "broker/cluster_router/names.hpp"
#include "broker/cluster_router/stream_archive.hpp"
#include "wamp/cluster/member.hpp"

namespace weir::broker::cluster {
namespace {

// Each node listens on one channel, named by its id. Topics never become names in Redis's pub/sub,
// so its patterns play no part.
class RedisBackend : public wamp::Wire {
 public:
  explicit RedisBackend(Membership& membership)
      : membership_(membership), stem_(membership.key("to:")), names_(membership) {}

  void transmit(wamp::NodeId to, std::string_view frame) override {
    membership_.redis().run({"PUBLISH", channel_of(to), frame}, {});
  }
  void request_flush() override { membership_.redis().request_flush(); }
  void request_beat() override { membership_.beat_soon(); }

 protected:
  ~RedisBackend() = default;
  std::string channel_of(wamp::NodeId node) const { return stem_ + std::to_string(node); }

  Membership& membership_;
  std::string stem_;
  Names names_;
};

class RedisMember final : private RedisBackend,
                          public wamp::Member,
                          private Membership::Observer,
                          private redis::Client::Observer {
 public:
  RedisMember(wamp::Realm& realm, Membership& membership, std::unique_ptr<StreamArchive> archive)
      : RedisBackend(membership),
        Member(realm, membership.node(), *this, names_, std::move(archive)) {
    membership.add_observer(*this);
    membership.redis().add_observer(*this);
    membership.redis().subscribe(channel_of(membership.node()),
                                 [this](std::string_view frame) { on_frame(frame); });
  }

 private:
  void on_beat(const Membership::Beat& beat) override {
    if (beat.is_first || beat.was_emptied || beat.was_expelled) renew_names();
    names_.on_beat();
    Member::on_beat(beat.others, beat.is_settled);
  }
  void on_cut_off() override { Member::on_cut_off(); }
  void on_flush() override { flush(); }
};

}  // namespace

void join_routers(Node& node, wamp::Realm& realm, std::vector<Keeping> keepings) {
  Membership& membership = node.membership(realm);
  std::unique_ptr<StreamArchive> archive;
  if (!keepings.empty()) {
    archive = std::make_unique<StreamArchive>(realm.router(), membership, std::move(keepings));
  }
  const StreamArchive* const durable = archive.get();
  auto member = std::make_unique<RedisMember>(realm, membership, std::move(archive));
  node.add_readiness_check([durable, member = member.get()]() -> std::optional<std::string> {
    if (!member->is_ready()) return "this node has yet to hear from all the others";
    return durable != nullptr ? durable->why_not_ready() : std::nullopt;
  });
  realm.attach(std::move(member));
}

}  // namespace weir::broker::cluster
