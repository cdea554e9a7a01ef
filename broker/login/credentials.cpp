#include "broker/login/credentials.hpp"

#include <algorithm>

#include "broker/http/reply.hpp"
#include "net/http_text.hpp"
#include "net/tls_peer.hpp"
#include "wamp/codec/text.hpp"

namespace weir::broker {
namespace {

using net::find_header;

void add_tls(const net::Remote& remote, wamp::Credentials& credentials) {
  if (!remote.tls) return;
  credentials.tls_unique = remote.tls->unique;
  credentials.tls_exporter = remote.tls->exporter;
  if (const auto& shown = remote.tls->certificate) {
    credentials.certificate = {shown->sha1,   shown->sha256, shown->subject,
                               shown->issuer, shown->serial, shown->expiry};
  }
}

void add_authorization(std::string_view value, wamp::Credentials& credentials) {
  const std::string_view scheme = value.substr(0, value.find_first_of(" \t"));
  const std::string_view rest = net::trim(value.substr(scheme.size()));
  credentials.ticket = "";
  if (net::equals_ignoring_case(scheme, "bearer")) {
    credentials.ticket = wamp::codec::repair_utf8(rest);
  } else if (net::equals_ignoring_case(scheme, "basic") && wamp::codec::is_base64(rest)) {
    std::string pair = wamp::codec::decode_base64(rest);
    if (!wamp::codec::is_utf8(pair)) {
      // Python's requests, among others, writes Latin-1.
      for (const char byte : std::exchange(pair, {})) {
        wamp::codec::append_utf8(static_cast<unsigned char>(byte), pair);
      }
    }
    if (const std::size_t colon = pair.find(':'); colon != std::string::npos) {
      credentials.authid = pair.substr(0, colon);
      credentials.ticket = pair.substr(colon + 1);
    }
  }
}

bool is_own_origin(std::string_view origin, std::string_view authority, bool is_secure) {
  const std::size_t mark = origin.find("://");
  if (mark == std::string_view::npos) return false;
  // Anyone on the way can forge a page that came in clear text.
  if (is_secure && origin.starts_with("http:")) return false;
  const std::string_view usual_port = origin.starts_with("https:") ? ":443" : ":80";
  if (authority.ends_with(usual_port)) authority.remove_suffix(usual_port.size());
  return net::equals_ignoring_case(origin.substr(mark + 3), authority);
}

std::string foreign_origin_of(const net::Request& request, bool is_secure) {
  const auto site = find_header(request.headers, "sec-fetch-site");
  if (site == "same-origin" || site == "none") return {};
  auto origin = find_header(request.headers, "origin");
  if (const auto referer = find_header(request.headers, "referer"); referer && !origin) {
    const std::size_t mark = referer->find("://");
    origin = referer->substr(0, referer->find_first_of("/?#", std::min(mark, referer->size()) + 3));
  }
  if (origin && !origin->empty()) {
    return !site && is_own_origin(*origin, request.authority, is_secure)
               ? ""
               : wamp::codec::repair_utf8(*origin);
  }
  // In clear text, a page can make a browser send a GET with none of these headers.
  const bool is_browser =
      site || find_header(request.headers, "user-agent").value_or("").starts_with("Mozilla/");
  return is_browser ? "null" : "";
}

}  // namespace

std::shared_ptr<const wamp::Credentials> credentials_of(const net::Remote& remote,
                                                        const std::string& logins) {
  if (!remote.tls && logins.empty()) return nullptr;
  auto credentials = std::make_shared<wamp::Credentials>();
  credentials->logins = logins;
  add_tls(remote, *credentials);
  return credentials;
}

std::shared_ptr<const wamp::Credentials> credentials_of(const net::Request& request,
                                                        const Query& query,
                                                        const net::Remote& remote,
                                                        const RouteConfig& route) {
  auto credentials = std::make_shared<wamp::Credentials>();
  credentials->logins = route.logins;
  credentials->role = route.role;
  if (!route.role.empty()) return credentials;
  add_tls(remote, *credentials);
  credentials->headers.reserve(request.headers.size() + 1);
  // The guards have checked this one, and a Host header may differ from it (RFC 9113, 8.3.1).
  credentials->headers.emplace_back("host", request.authority);
  for (const auto& [name, value] : request.headers) {
    if (name == "host") continue;
    if (name == "cookie") {
      credentials->cookies = value;
      continue;
    }
    credentials->headers.emplace_back(name, value);
    if (name != "authorization") continue;
    if (credentials->ticket) throw bad_request("a request takes one Authorization header");
    add_authorization(value, *credentials);
  }
  // It wins over the header, which a browser may add unasked for a proxy's password.
  if (const auto token = query.find("token")) {
    credentials->ticket = *token;
    credentials->authid.clear();
  }
  credentials->foreign_origin = foreign_origin_of(request, remote.is_secure);
  return credentials;
}

}  // namespace weir::broker
