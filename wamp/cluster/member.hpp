// This node's part in one realm's cluster. It joins the parts in this folder to the realm on one
// side and to a backend on the other.
#pragma once

#include <memory>
#include <span>

#include "wamp/cluster/admissions.hpp"
#include "wamp/cluster/cluster.hpp"
#include "wamp/cluster/relays.hpp"
#include "wamp/cluster/stand_ins.hpp"

namespace weir::wamp {

class Member : public Cluster, private Correspondent {
 public:
  // The realm takes the archive, which is null if no topic is durable. Attach this to the realm.
  Member(Realm& realm, NodeId node, Wire& wire, NameRegistry& names,
         std::unique_ptr<SharedArchive> archive);

  // For the backend. `listed` are the other nodes, sorted; see Mesh.
  void on_beat(std::span<const NodeId> listed, bool is_settled);
  void on_cut_off();
  void renew_names() { claims_.renew_all(); }
  void on_frame(std::string_view frame) { mesh_.on_frame(frame); }
  void flush();
  // Since it last reached the backend, it has learned what every other node has.
  bool is_ready() const { return is_ready_; }

  Courier& courier() override { return mesh_; }
  void close() override;
  void on_configured() override { stand_ins_.renew_permissions(); }
  bool admit(Session& session, const Message& message, Clearance& clearance) override {
    return admissions_.admit(session, message, clearance);
  }
  void finish(Session& session) override { admissions_.finish(session); }
  void publish(Publication&& publication, Session* publisher, Id request) override {
    forwarder_.publish(std::move(publication), publisher, request);
  }
  void publish(Event&& event, std::unique_ptr<Series> series) override {
    forwarder_.publish(std::move(event), std::move(series));
  }
  void revoke(Session& stand_in, const Subscription& subscription,
              std::string_view reason) override;
  void on_identity(Session& session) override { herald_.tell_identity(session); }
  void on_congestion(Session& session) override { herald_.tell_congestion(session); }
  void on_testaments(Session& session) override { herald_.tell_testaments(session); }
  void on_unsubscribe(Session& session, const Subscription& subscription) override;
  void on_register(const Callee& callee, bool is_forced) override {
    herald_.tell_register(callee, is_forced);
  }
  void on_unregister(const Callee& callee, const Registration& registration) override;
  void on_forget_retained(const std::string& topic) override { copies_.tell_forgetting(topic); }
  void on_leaving(Session& session) override { herald_.tell_leave(session); }
  void on_detached(Session& session) override;

 private:
  void on_paired(NodeId node) override;
  void on_parted(NodeId node) override;
  void on_letter(NodeId from, std::string_view bytes) override;
  void on_condition(NodeId node) override;

  void review_readiness();
  void introduce(unsigned slot, bool was_given_up);
  void dismiss_testators();

  Realm& realm_;
  Mesh mesh_;
  Neighbors neighbors_{realm_, mesh_};
  Barriers barriers_{neighbors_};
  Herald herald_{neighbors_};
  StandIns stand_ins_{neighbors_};
  Relays relays_{neighbors_};
  Gaps gaps_{neighbors_};
  RetainedCopies copies_{neighbors_};
  Forwarder forwarder_{neighbors_, barriers_, gaps_, copies_};
  NameClaims claims_;
  Admissions admissions_;
  // A call to another node outlasts an outage that is shorter than this.
  flow::Timer outage_;
  bool is_ready_ = false;
  bool is_closed_ = false;
};

}  // namespace weir::wamp
