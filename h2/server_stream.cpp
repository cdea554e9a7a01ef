#include "h2/server_stream.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <exception>
#include <string>

#include "flow/counters.hpp"
#include "flow/digits.hpp"
#include "h2/fields.hpp"
#include "h2/server_endpoint.hpp"
#include "net/http_text.hpp"

namespace weir::h2 {
namespace {

// How much of an upload is read and thrown away after its response, before the stream is reset.
// Some clients, curl among them, drop a response that a reset follows closely.
constexpr std::size_t most_discarded_bytes = 1 << 20;
constexpr std::size_t usual_field_count = 8;

class Decimal {
 public:
  explicit Decimal(std::uint64_t number)
      : size_(std::to_chars(digits_.data(), digits_.data() + digits_.size(), number).ptr -
              digits_.data()) {}
  std::string_view view() const { return {digits_.data(), size_}; }

 private:
  std::array<char, 20> digits_{};
  std::size_t size_;
};

// What a pushed request takes over from the one that caused it, so that it gets the same variant
// and the same permissions.
bool is_inherited_by_push(std::string_view name) {
  return name == "accept-encoding" || name == "accept-language" || name == "authorization" ||
         name == "cookie" || name == "user-agent";
}

}  // namespace

ServerStream::ServerStream(ServerEndpoint& server, StreamId id)
    : StreamFace(server, id), server_(server), request_{.version = "2"} {}

const net::Remote& ServerStream::remote() const { return server_.remote(); }

net::Loop& ServerStream::loop() const { return server_.loop(); }

bool ServerStream::add_field(std::string_view name, std::string_view value) {
  // Browsers send each cookie as a field of its own (RFC 9113, 8.2.3).
  const bool is_crumb = cookie_index_ && name == "cookie";
  const bool is_pseudo = name.starts_with(':');
  field_bytes_ += (is_crumb ? 2 : name.size()) + value.size();
  field_count_ += is_crumb || is_pseudo ? 0 : 1;
  if (is_too_large()) {
    const net::Limits& limits = loop().limits();
    return field_bytes_ <= 2 * limits.header_bytes && field_count_ <= 2 * limits.header_count;
  }
  // Trailers count towards the limits, and are dropped.
  if (has_started_) return true;

  if (is_pseudo) {
    add_pseudo_field(name, value);
  } else if (is_crumb) {
    request_.headers[*cookie_index_].value.append("; ").append(value);
  } else {
    if (name == "cookie") cookie_index_ = request_.headers.size();
    if (request_.headers.empty()) request_.headers.reserve(usual_field_count);
    request_.headers.push_back({std::string(name), std::string(value)});
  }
  return true;
}

void ServerStream::add_pseudo_field(std::string_view name, std::string_view value) {
  if (name == ":method") {
    request_.method = value;
  } else if (name == ":path") {
    request_.target = value;
  } else if (name == ":authority") {
    request_.authority = value;
  } else if (name == ":scheme") {
    has_https_scheme_ = value == "https";
  } else if (name == ":protocol") {
    request_.protocol = net::to_lower(value);
  }
}

bool ServerStream::is_too_large() const {
  const net::Limits& limits = loop().limits();
  return field_bytes_ > limits.header_bytes || field_count_ > limits.header_count;
}

void ServerStream::start(bool has_body) {
  has_started_ = true;
  has_body_ = has_body;
  std::string priority;
  for (const auto& [text, value] : request_.headers) {
    const std::string_view name = text;
    if (name == "priority") {
      priority.append(priority.empty() ? "" : ",").append(value);
    } else if (name == "content-length") {
      // nghttp2 has checked it, and holds the body to it.
      request_.content_length = flow::parse_number<std::uint64_t>(value);
    } else if (name == "expect") {
      awaits_continue_ = has_body && net::equals_ignoring_case(value, "100-continue");
    } else if (name == "host" && request_.authority.empty()) {
      request_.authority = value;
    }
  }
  if (!priority.empty() && !has_priority_update_) client_urgency_ = parse_urgency(priority);
  apply_priority();
  if (!request_.protocol.empty()) request_.method = "GET";
  handle();
}

void ServerStream::handle() {
  if (is_too_large()) {
    return net::refuse(*this, 431, "weir.error.headers_too_large",
                       "the request has more than " + std::to_string(loop().limits().header_count) +
                           " header fields or " + std::to_string(loop().limits().header_bytes) +
                           " bytes of them");
  }
  if (request_.target.empty()) {
    return net::refuse(*this, 501, "weir.error.not_implemented", "this server is not a proxy");
  }
  // RFC 9113, 8.3.1. nghttp2 lets it pass, and a parser behind us may take either side for the
  // host.
  if (request_.authority.find('@') != std::string::npos) {
    return net::refuse(*this, 400, "weir.error.bad_request",
                       "the authority is not a host name with an optional port");
  }
  try {
    server_.handler().handle(*this);
  } catch (const std::exception&) {
    if (has_head() || has_handler()) return abort();
    net::refuse(*this, 500, "weir.error.internal", "the server failed to handle the request");
  }
}

void ServerStream::update_urgency(Urgency urgency) {
  has_priority_update_ = true;
  client_urgency_ = urgency;
  apply_priority();
}

void ServerStream::set_priority(const net::Priority& priority) {
  // A route and the handler behind it each know a part.
  if (priority.urgency) route_priority_.urgency = priority.urgency;
  if (priority.weight) route_priority_.weight = priority.weight;
  if (priority.incremental) route_priority_.incremental = priority.incremental;
  route_priority_.is_endless |= priority.is_endless;
  apply_priority();
}

std::optional<ServerStream::Rank> ServerStream::rank() const {
  const net::Priority& route = route_priority_;
  const bool has_signal = client_urgency_ || route.urgency || route.weight || route.incremental;
  if (!has_signal && !route.is_endless) return std::nullopt;

  Urgency urgency = client_urgency_.value_or(Urgency{.is_incremental = true});
  urgency.level = route.urgency.value_or(urgency.level);
  // A weight means something only among streams that share.
  urgency.is_incremental =
      route.is_endless || route.incremental.value_or(route.weight || urgency.is_incremental);
  return Rank{urgency, route.weight.value_or(has_signal ? default_weight : entry().weight())};
}

void ServerStream::apply_priority() {
  if (is_retired()) return;
  if (const auto own = rank()) server_.scheduler().set_urgency(entry(), own->urgency, own->weight);
}

bool ServerStream::submit_head(int status, const net::Headers& headers,
                               std::optional<std::uint64_t> length, bool is_last) {
  if (server_.has_failed()) return false;
  const Decimal status_text(status);
  const Decimal length_text(length.value_or(0));
  Fields fields;
  fields.add_own(":status", status_text.view());
  bool needs_date = status >= 200;
  for (const auto& [text, value] : headers) {
    const std::string_view name = text;
    if (name == "date") needs_date = false;
    if (name != "content-length") fields.add_if_valid(name, value);
  }
  if (length) fields.add_own("content-length", length_text.view());
  if (needs_date) fields.add_own("date", net::http_date(loop().clock().wall()));
  server_.wake();
  return nghttp2_submit_headers(server_.session(),
                                is_last ? NGHTTP2_FLAG_END_STREAM : NGHTTP2_FLAG_NONE, stream_id(),
                                nullptr, fields.data(), fields.size(), nullptr) == 0;
}

void ServerStream::respond(int status, const net::Headers& headers,
                           std::optional<std::uint64_t> length) {
  if (is_retired() || has_head()) return;
  // Any 2xx would tell the client that its tunnel is open.
  if (!request_.protocol.empty() && status / 100 == 2) status = 400;
  const bool never_has_body = status == 204 || status == 304;
  const bool has_body =
      !never_has_body && length != 0 && request_.method != std::string_view("HEAD");
  if (never_has_body) length.reset();
  flow::count_response(status);
  if (!submit_head(status, headers, length, !has_body)) return abort();
  note_head(has_body, length);
}

void ServerStream::inform(int status, const net::Headers& headers) {
  if (is_retired() || has_head() || stream_id() % 2 == 0) return;
  submit_head(status, headers, std::nullopt, false);
}

flow::Stream& ServerStream::open_tunnel(const net::Headers& headers) {
  if (is_retired() || has_head()) return *this;
  set_priority({.is_endless = true});
  flow::count_response(200);
  if (submit_head(200, headers, std::nullopt, false)) {
    note_head(true, std::nullopt);
  } else {
    abort();
  }
  return *this;
}

bool ServerStream::push(std::string_view target) {
  const auto* path = reinterpret_cast<const std::uint8_t*>(target.data());
  if (is_retired() || has_sent_end() || stream_id() % 2 == 0 || !server_.can_push() ||
      !target.starts_with('/') || nghttp2_check_path(path, target.size()) == 0) {
    return false;
  }
  Fields fields;
  fields.add_own(":method", "GET");
  fields.add_own(":scheme", has_https_scheme_ ? "https" : "http");
  fields.add_own(":authority", request_.authority);
  fields.add_own(":path", target);
  net::Request request{.method = "GET",
                       .target = std::string(target),
                       .authority = request_.authority,
                       .version = request_.version};
  for (const net::Header& header : request_.headers) {
    if (!is_inherited_by_push(header.name)) continue;
    fields.add_if_valid(header.name, header.value);
    request.headers.push_back(header);
  }
  const StreamId id = nghttp2_submit_push_promise(server_.session(), NGHTTP2_FLAG_NONE, stream_id(),
                                                  fields.data(), fields.size(), nullptr);
  if (id < 0) return false;
  ServerStream& pushed = server_.add_pushed(id, stream_id());
  pushed.request_ = std::move(request);
  pushed.client_urgency_ = client_urgency_;
  return true;
}

void ServerStream::serve(std::unique_ptr<flow::StreamHandler> handler) {
  if (!has_head() && std::exchange(awaits_continue_, false)) inform(100, {});
  set_handler(std::move(handler));
}

void ServerStream::end() {
  if (!has_head()) return abort();
  end_output();
}

void ServerStream::abort() {
  if (!is_retired()) flow::count_closed_stream(flow::Closed::aborted);
  reset(NGHTTP2_INTERNAL_ERROR);
}

void ServerStream::on_output_finished() {
  server_.count_response();
  if (!has_input_ended()) ask_to_be_tended();
}

void ServerStream::tend() {
  if (!has_started_ && stream_id() % 2 == 0) {
    start(false);
    end_input();
  }
  if (has_finished_output()) dismiss_handler();
  h2::Stream::tend();
  // RFC 9113, 8.1: this asks the client to stop sending, and to keep the response.
  if (has_finished_output() && discarded_bytes() > most_discarded_bytes) reset(NGHTTP2_NO_ERROR);
}

bool ServerStream::has_stalled_input(flow::Time deadline) const {
  if (!has_body_ || has_input_ended() || last_progress() > deadline) return false;
  return has_sent_end() || (!route_priority_.is_endless && !is_paused() && output_bytes() == 0);
}

}  // namespace weir::h2
