// [[listeners]]: the address, TLS, RawSocket, priorities and preloads.
#include <stdexcept>

#include "broker/config/readers.hpp"
#include "broker/config/route_table.hpp"

namespace weir::broker {
namespace {

net::Address read_address(Table& table) {
  net::Address address{"127.0.0.1", 8080};
  const Field field = table["address"];
  if (const auto text = field.word()) field.attempt([&] { address = net::Address::parse(*text); });
  if (!address.path.empty()) address.path = field.report().resolve(address.path);

  const Field port = table["port"];
  if (port && !address.path.empty()) port.mistake("a Unix socket has no port");
  if (!port.is_table()) {
    assign(address.port, port.integer(0, 65535));
  } else if (const auto text = port.secret()) {
    port.attempt([&] { address.port = net::Address::parse("localhost:" + *text).port; });
  }
  return address;
}

net::Certificate read_certificate(Table& table) {
  net::Certificate certificate{.chain_file = table.need("certificate").path().value_or("")};
  certificate.key_file = table["key"].path().value_or(certificate.chain_file);
  for (const Field& file : table["chain"].items()) {
    certificate.more_chain_files.push_back(file.path().value_or(""));
  }
  return certificate;
}

void read_tls(const Field& field, ListenerConfig& listener) {
  const std::size_t earlier_mistakes = field.report().mistake_count();
  {
    Table table(field);
    listener.certificates.push_back(read_certificate(table));
    for (const Field& other : table["other_certificates"].items()) {
      Table own(other);
      listener.certificates.push_back(read_certificate(own));
    }
    net::ClientAuthorities& clients = listener.client_authorities;
    for (const Field& file : table["client_authorities"].items()) {
      clients.files.push_back(file.path().value_or(""));
    }
    assign(clients.is_required, table["require_client_certificate"].flag());
    if (clients.is_required && clients.files.empty()) {
      table["require_client_certificate"].mistake("needs client_authorities beside it");
    }
    if (const auto time = table["hsts"].duration()) {
      listener.hsts = std::chrono::ceil<std::chrono::seconds>(*time);
    }
  }
  if (field.report().mistake_count() != earlier_mistakes) return;
  try {
    const net::TlsServer trial(listener.certificates, listener.client_authorities);
  } catch (const std::runtime_error& error) {
    field.missing(error.what());
  }
}

void read_raw_socket(const Field& field, const Scope& scope, ListenerConfig& listener) {
  if (!field.is_table()) return assign(listener.has_raw_socket, field.flag());
  Table table(field);
  listener.raw_socket_logins = read_logins_name(table["logins"], scope);
  read_serializers(table["serializers"], listener.raw_socket);
  assign(listener.raw_socket.message_bytes, table["message_bytes"].size());
}

PriorityRule read_priority(const Field& field) {
  Table table(field);
  PriorityRule rule{read_url_path(table.need("path"))};
  assign(rule.priority.urgency, table["urgency"].integer(0, 7));
  assign(rule.priority.weight, table["weight"].integer(1, 256));
  rule.priority.incremental = table["incremental"].flag();
  return rule;
}

void read_preloads(const Field& field, std::vector<PreloadRule>& rules) {
  Table table(field);
  const std::string path = read_url_path(table.need("path"));
  for (const Field& target : table.need("targets").items()) {
    if (const auto text = target.word()) {
      target.attempt([&] { rules.push_back(preload_rule(path, *text)); });
    }
  }
}

}  // namespace

ListenerConfig read_listener(const Field& field, const Scope& scope) {
  Table table(field);
  ListenerConfig listener{.address = read_address(table)};
  if (const Field tls = table["tls"]) read_tls(tls, listener);
  read_raw_socket(table["rawsocket"], scope, listener);
  listener.routes = read_routes(table, scope);
  for (const Field& item : table["priorities"].items()) {
    listener.priorities.push_back(read_priority(item));
  }
  for (const Field& item : table["preloads"].items()) read_preloads(item, listener.preloads);
  return listener;
}

}  // namespace weir::broker
