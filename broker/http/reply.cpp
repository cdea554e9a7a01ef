#include "broker/http/reply.hpp"

#include "broker/log/log.hpp"
#include "flow/counters.hpp"
#include "wamp/codec/format.hpp"

namespace weir::broker {
namespace {

struct ErrorStatus {
  std::string_view uri;
  int status;
};

constexpr ErrorStatus error_statuses[] = {
    {"wamp.error.invalid_uri", 400},
    {"wamp.error.invalid_argument", 400},
    {"wamp.error.protocol_violation", 400},
    {"wamp.error.option_not_allowed", 400},
    {"wamp.error.authentication_required", 401},
    {"wamp.error.authentication_denied", 401},
    {"weir.close.token_expired", 401},
    {"weir.close.login_revoked", 401},
    {"wamp.error.authentication_failed", 503},
    {"wamp.error.not_authorized", 403},
    {"wamp.error.no_such_procedure", 404},
    {"wamp.error.no_such_realm", 404},
    {"wamp.error.no_such_registration", 404},
    {"wamp.error.no_such_session", 404},
    {"wamp.error.no_such_subscription", 404},
    {"wamp.error.payload_size_exceeded", 413},
    {"weir.error.limit_exceeded", 429},
    {"weir.error.rate_limited", 429},
    {"wamp.error.authorization_failed", 403},
    {"weir.error.storage_failed", 507},
    {"weir.error.no_such_job", 404},
    {"weir.error.job_exists", 409},
    {"weir.error.channel_full", 429},
    {"weir.error.message_too_large", 413},
    {"weir.error.invalid_name", 400},
    {"crossbar.error.max_concurrency_reached", 429},
    {"wamp.error.no_available_callee", 503},
    {"weir.error.cluster_unavailable", 503},
    {"wamp.close.system_shutdown", 503},
    {"wamp.error.timeout", 504},
};

}  // namespace

HttpError bad_request(const std::string& text) { return {400, "weir.error.bad_request", text}; }

HttpError not_found(std::string_view path) {
  return {404, "weir.error.not_found", "there is nothing at " + in_quotes(path)};
}

HttpError body_too_large(std::size_t limit_bytes) {
  return {413, "wamp.error.payload_size_exceeded",
          "the body is larger than the message limit of " + std::to_string(limit_bytes) + " bytes"};
}

int status_of(std::string_view error_uri) {
  for (const auto& [uri, status] : error_statuses) {
    if (uri == error_uri) return status;
  }
  return 502;
}

void append_payload_fields(const wamp::Payload& payload, std::string& out) {
  out += "\"args\":";
  payload.append_args(wamp::Format::json, out);
  out += ",\"kwargs\":";
  payload.append_kwargs(wamp::Format::json, out);
}

void append_event_json(const wamp::Event& event, std::string& out) {
  out += "{\"topic\":";
  wamp::append_json_string(event.topic, out);
  out += ',';
  append_payload_fields(event.payload, out);
  out += '}';
}

std::string error_json(std::string_view uri, const wamp::Payload& payload) {
  std::string json = "{\"error\":";
  wamp::append_json_string(uri, json);
  json += ',';
  append_payload_fields(payload, json);
  json += '}';
  return json;
}

void Reply::begin(int status, std::string_view content_type, std::optional<std::uint64_t> length) {
  has_begun_ = true;
  // Moved out, since a long response has no more use for them.
  net::Headers headers = std::move(headers_);
  headers_.clear();
  if (!content_type.empty()) {
    headers.push_back({"content-type", std::string(content_type)});
    headers.push_back({"x-content-type-options", "nosniff"});
  }
  if (!net::find_header(headers, "cache-control")) headers.push_back({"cache-control", "no-store"});
  exchange_->respond(status, headers, length);
}

void Reply::send(int status, std::string_view content_type, std::string_view body) {
  begin(status, content_type, body.size());
  if (!body.empty()) exchange_->write(body);
  exchange_->end();
}

void Reply::send_empty(int status) { send(status, {}, {}); }

void Reply::send_json(int status, std::string_view json) { send(status, "application/json", json); }

void Reply::send_error(int status, std::string_view uri, const wamp::Payload& payload) {
  flow::count(flow::Outcome::http_refused, uri);
  send_json(status, error_json(uri, payload));
}

void Reply::send_error(const HttpError& error) {
  send_error(error.status(), error.uri(), wamp::Payload::of({error.what()}));
}

}  // namespace weir::broker
