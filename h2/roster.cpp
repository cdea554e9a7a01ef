#include "h2/roster.hpp"

#include <algorithm>

#include "h2/server_endpoint.hpp"

namespace weir::h2 {

std::uint64_t Roster::add(ServerEndpoint& connection) {
  connections_.emplace_hint(connections_.end(), ++last_serial_, &connection);
  return last_serial_;
}

std::optional<ConnectionReport> Roster::report_from(std::uint64_t serial) const {
  auto found = connections_.lower_bound(serial);
  while (found != connections_.end() && found->second->has_failed()) ++found;
  if (found == connections_.end()) return std::nullopt;
  const ServerEndpoint& connection = *found->second;
  ConnectionReport report{
      .serial = found->first,
      .remote = &connection.remote(),
      .send_window = nghttp2_session_get_remote_window_size(connection.session()),
      .receive_window = nghttp2_session_get_local_window_size(connection.session())};
  for (const Stream* stream : connection.streams()) {
    report.streams.push_back(report_on(connection, *static_cast<const ServerStream*>(stream)));
  }
  return report;
}

StreamReport Roster::report_on(const ServerEndpoint& connection, const ServerStream& stream) {
  const Stream& base = stream;
  nghttp2_session* const session = connection.session();
  const StreamId id = base.stream_id();
  StreamReport report{.id = id,
                      .request = &stream.request(),
                      .parent = base.entry_.parent(),
                      .weight = base.entry_.weight(),
                      .send_window = nghttp2_session_get_stream_remote_window_size(session, id),
                      .receive_window = nghttp2_session_get_stream_local_window_size(session, id),
                      .output_bytes = base.output_bytes(),
                      .held_input_bytes = base.held_bytes(),
                      .is_producer_paused = base.handler_ && base.handler_->is_paused(),
                      .is_input_paused = base.face_.is_paused()};
  if (const auto rank = stream.rank()) {
    report.urgency = rank->urgency;
    report.weight = rank->weight;
  }
  if (base.is_waiting_) {
    report.waited = connection.now() - std::max(base.waiting_since_, base.last_progress_);
  }
  return report;
}

}  // namespace weir::h2
