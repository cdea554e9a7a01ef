// The `auth` of a Crossbar transport.
#include "broker/crossbar/parts.hpp"
#include "broker/http/origins.hpp"

namespace weir::broker::crossbar {
namespace {

struct Method {
  std::string_view name;
  // The key that holds its users.
  std::string_view users;
  void (*add_proof)(Table& principal, Node& user);
};

void add_ticket(Table& principal, Node& user) {
  put(user, "ticket", secret_at(principal.need("ticket")));
}

void add_cra_secret(Table& principal, Node& user) {
  put(user, "secret", secret_at(principal.need("secret")));
  principal.ignore({"salt", "iterations", "keylen"});
  if (!principal["salt"] || !principal["iterations"] || !principal["keylen"]) {
    if (principal["salt"]) principal["salt"].warn("has no effect without iterations and keylen");
    return;
  }
  for (const std::string_view name : {"salt", "iterations", "keylen"}) {
    put_copy(user, name, principal[name]);
  }
  // Releases of Crossbar differ in what a salted secret is.
  put_value(user, "secret_form", "either");
}

void add_public_keys(Table& principal, Node& user) {
  put_copy(user, "public_keys", principal.need("authorized_keys"));
}

void add_fingerprint(Table& principal, Node& user) {
  put_copy(user, "fingerprints", principal.need("certificate-sha1"));
}

constexpr Method methods[] = {{"ticket", "principals", add_ticket},
                              {"wampcra", "users", add_cra_secret},
                              {"cryptosign", "principals", add_public_keys},
                              {"tls", "principals", add_fingerprint}};

Node translate_users(Table& table, const Method& method) {
  const Field field = table.need(method.users);
  const Field usual_role = table["default-role"];
  Node users = table_at(field);
  for (const Field& item : field.entries()) {
    Table principal(item);
    Node user = table_at(item);
    const Field role = principal["role"] ? principal["role"] : usual_role;
    put_copy(user, "role", role);
    put_copy(user, "realm", principal["realm"]);
    put_copy(user, "extra", principal["extra"]);
    method.add_proof(principal, user);
    if (role) {
      put(users, item.name(), std::move(user));
    } else {
      item.warn("has no role, and there is no default-role, so it cannot log in");
    }
  }
  return users;
}

Node translate_authenticator(Table& table) {
  Node authenticator = table_at(table.field());
  put_copy(authenticator, "procedure", table.need("authenticator"));
  put_copy(authenticator, "realm", table["authenticator-realm"]);
  put_copy(authenticator, "caller_role", table["authenticator-role"]);
  put_copy(authenticator, "default_role", table["default-role"]);
  return authenticator;
}

void add_anonymous(Table& table, Node& login) {
  table.ignore({"default-role"});
  const Field role = table["role"];
  put(login, "role", value_at(role, role.word().value_or("anonymous")));
  put_copy(login, "authid", table["authid"]);
  put_copy(login, "realm", table["realm"]);
}

// `method` is null for anonymous. Returns whether it is served.
bool add_method(const Field& field, const Method* method, Node& logins) {
  if (!field) return false;
  Table table(field);
  Node login = table_at(field);
  const auto type = table.need("type").choice({"static", "dynamic", "function"});
  if (type == "dynamic") {
    table.ignore({"role"});
    put(login, "authenticator", translate_authenticator(table));
  } else if (type == "static" && method == nullptr) {
    add_anonymous(table, login);
  } else if (type == "static") {
    put(login, "users", translate_users(table, *method));
  } else {
    table.ignore_rest();
    if (!type) return false;
    leave_out(field, "an authenticator of type function",
              "register it as a procedure, and use the type dynamic");
    return false;
  }
  put(logins, field.name(), std::move(login));
  return true;
}

void add_methods(const Field& auth, Node& logins) {
  Table table(auth);
  bool has_any = add_method(table["anonymous"], nullptr, logins);
  for (const Method& method : methods) {
    has_any = add_method(table[method.name], &method, logins) || has_any;
  }
  if (const Field scram = table["scram"]) {
    leave_out(scram, "SCRAM", "use salted wampcra, cryptosign, or a ticket over TLS");
  }
  if (const Field cookie = table["cookie"]) {
    leave_out(cookie, "Crossbar's cookie login", "clients must log in each time, or use a token");
  }
  for (const std::string_view name : {"anonymous-proxy", "cryptosign-proxy"}) {
    if (table[name]) leave_out(table[name], "logins through proxy workers", "let clients connect");
  }
  if (!has_any) auth.warn("none of these methods is served, so no client can join here");
}

}  // namespace

std::string translate_auth(const Field& auth, const std::string& path, const Node* origins,
                           const Worker& worker) {
  Node logins = table_at(auth);
  put_value(logins, "dialect", "crossbar");
  if (worker.has_neighbours) {
    Node realms = list_at(auth);
    for (const std::string& name : worker.realms) put_value(realms, "", name);
    put(logins, "realms", std::move(realms));
  }
  if (origins != nullptr) {
    Node exact = list_at(auth);
    for (const Node& origin : origins->items) {
      if (parse_origin(*origin.scalar.text())) put(exact, "", origin);
    }
    put_unless_empty(logins, "cookie_origins", std::move(exact));
  }
  if (!auth.entries().empty()) {
    add_methods(auth, logins);
  } else {
    Node anonymous = table_at(auth);
    put_value(anonymous, "role", "anonymous");
    put(logins, "anonymous", std::move(anonymous));
  }
  // Not by position, since after a reload a session must find the same logins by this name.
  std::string name = worker.endpoint + path;
  if (worker.logins.find(name) != nullptr) name += ' ' + std::to_string(worker.logins.items.size());
  put(worker.logins, name, std::move(logins));
  return name;
}

}  // namespace weir::broker::crossbar
