#include "broker/crossbar/translate.hpp"

#include <algorithm>
#include <map>

#include "broker/crossbar/parts.hpp"
#include "broker/log/log.hpp"

namespace weir::broker::crossbar {
namespace {

constexpr std::string_view component_advice =
    "run each as a WAMP client of its own, with a login for its role";

// Whether a client could be given the role `trusted`: by name, or by an authenticator.
bool may_name_trusted(const Node& node) {
  const std::string* text = node.scalar.text();
  return (text != nullptr && (*text == "trusted" || *text == "dynamic")) ||
         std::ranges::any_of(node.items, may_name_trusted);
}

wamp::Value value_of(const Node& table, std::string_view name) {
  const Node* item = table.find(name);
  return item == nullptr ? wamp::Value() : item->to_value();
}

class Translation {
 public:
  explicit Translation(const Field& root)
      : has_trusted_role_(may_name_trusted(root.place())),
        limits_(table_at(root)),
        listeners_(list_at(root)),
        realms_(table_at(root)),
        logins_(table_at(root)) {}

  void add_worker(const Field& field, bool has_neighbours) {
    Table worker(field);
    const auto type = worker.need("type").word();
    if (type == "router") return add_router(worker, has_neighbours);
    worker.ignore_rest();
    if (type == "container") {
      leave_out(field, "container workers and their hosted components", component_advice);
    } else if (type == "guest") {
      leave_out(field, "guest workers", "start the program yourself, such as with systemd");
    } else if (type == "proxy") {
      leave_out(field, "proxy workers",
                "move their transports and auth to the router worker, which uses every core");
    } else if (type) {
      worker["type"].choice({"router", "container", "guest", "proxy"});
    }
  }

  Node finish(const Field& root) {
    if (listeners_.items.empty() && root.report().mistake_count() == 0) {
      root.mistake("there is nothing to serve: no router worker has a transport that Weir serves");
    }
    Node result = table_at(root);
    // Crossbar answers to any Host name.
    Node hosts = list_at(root);
    put_value(hosts, "", "*");
    put(result, "hosts", std::move(hosts));
    put_unless_empty(result, "limits", std::move(limits_));
    put_unless_empty(result, "listeners", std::move(listeners_));
    put_unless_empty(result, "realms", std::move(realms_));
    put_unless_empty(result, "logins", std::move(logins_));
    return result;
  }

 private:
  struct SeenRealm {
    const Node* realm;
    const Node* worker;
  };

  void add_router(Table& table, bool has_neighbours) {
    table.ignore({"id", "options"});
    if (const Field components = table["components"]; !components.items().empty()) {
      leave_out(components, "hosted components", component_advice);
    }
    if (const Field manhole = table["manhole"]) leave_out(manhole, "a manhole", "use the meta API");
    if (const Field connections = table["connections"]; !connections.items().empty()) {
      leave_out(connections, "database connections", "let your components open their own");
    }
    Worker worker{.has_neighbours = has_neighbours, .logins = logins_, .limits = limits_};
    for (const Field& realm : table["realms"].items()) add_realm(realm, table.field(), worker);
    for (const Field& transport : table["transports"].items()) add_transport(transport, worker);
  }

  void add_realm(const Field& field, const Field& owner, Worker& worker) {
    Node realm = translate_realm(field, has_trusted_role_);
    const wamp::Value value = value_of(field.place(), "name");
    if (value.text() == nullptr) return;
    const std::string& name = *value.text();
    worker.realms.push_back(name);
    const auto [seen, is_new] = seen_realms_.try_emplace(name, &field.place(), &owner.place());
    if (is_new) return put(realms_, name, std::move(realm));

    // Two realms may become one only if their clients met already, and had the same rights.
    const auto [first, first_owner] = seen->second;
    const bool are_joined =
        field.place().find("rlinks") != nullptr || first->find("rlinks") != nullptr ||
        value_of(*first_owner, "transports") == value_of(owner.place(), "transports");
    if (first_owner != &owner.place() && are_joined &&
        value_of(*first, "roles") == value_of(field.place(), "roles")) {
      field.warn("served as one realm with the earlier " + in_quotes(name));
    } else {
      field.mistake("an earlier realm is named " + in_quotes(name) +
                    " too, and Weir would mix their clients; rename one, or run two brokers");
    }
  }

  void add_transport(const Field& field, const Worker& worker) {
    const wamp::Value value = field.place().to_value();
    if (value_of(field.place(), "endpoint").dict() != nullptr &&
        value_of(*field.place().find("endpoint"), "shared").boolean() == true) {
      if (std::ranges::count(shared_transports_, value) != 0) {
        return field.warn(
            "the same as an earlier shared transport, which Weir serves on all cores");
      }
      shared_transports_.push_back(value);
    }
    if (auto listener = translate_transport(field, worker))
      put(listeners_, "", *std::move(listener));
  }

  bool has_trusted_role_;
  Node limits_;
  Node listeners_;
  Node realms_;
  Node logins_;
  std::map<std::string, SeenRealm> seen_realms_;
  std::vector<wamp::Value> shared_transports_;
};

}  // namespace

Node translate(const Field& root) {
  Table table(root);
  table.ignore({"$schema", "controller"});
  if (const Field version = table["version"]; root.is_table() && version.integer(1) != 2) {
    version.mistake("the config must say \"version\": 2; `crossbar upgrade` updates an older one");
    table.ignore_rest();
    return {};
  }
  const std::vector<Field> workers = table.need("workers").items();
  const auto realm_owners = std::ranges::count_if(workers, [](const Field& worker) {
    return worker.place().find("transports") != nullptr || worker.place().find("realms") != nullptr;
  });
  Translation translation(root);
  for (const Field& worker : workers) translation.add_worker(worker, realm_owners > 1);
  return translation.finish(root);
}

}  // namespace weir::broker::crossbar
