// The server's end of a connection: it opens a stream for each request, hears the client's
// priorities, and ends a client that floods or stalls.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "h2/endpoint.hpp"
#include "h2/flood_guard.hpp"
#include "h2/server_stream.hpp"
#include "net/connection.hpp"
#include "net/http.hpp"

namespace weir::h2 {

class Roster;

class ServerEndpoint final : public Endpoint {
 public:
  ServerEndpoint(net::Connection& socket, net::Remote remote, net::HttpHandler& handler);
  ~ServerEndpoint() override;

  void join(Roster& roster);
  const net::Remote& remote() const { return remote_; }
  net::HttpHandler& handler() const { return handler_; }
  bool can_push() const;
  ServerStream& add_pushed(StreamId id, StreamId parent);
  void count_response() { guard_.count_response(); }

  void on_shutdown() override;

 private:
  friend class Roster;

  void inspect(const FrameHead& head, const FrameScanner::Piece& piece) override;
  StreamId last_peer_id() const override { return last_request_id_; }
  void on_headers(Stream& stream, const nghttp2_frame& frame) override;
  void check_timeouts() override;
  void on_reset_submitted(StreamId id) override;
  void on_data_sent(std::size_t size, bool fills_window) override;

  void on_begin_headers(const nghttp2_frame& frame) override;
  void on_header(StreamId id, std::string_view name, std::string_view value) override;
  void on_frame(const nghttp2_frame& frame) override;
  void on_invalid_frame(const nghttp2_frame& frame) override;
  void on_frame_sent(const nghttp2_frame& frame) override;

  ServerStream* find_request(StreamId id) const { return static_cast<ServerStream*>(find(id)); }
  void spend(Overhead kind);
  void count_frame(const FrameHead& head);
  void check_closed_stream(const FrameHead& head);
  void set_dependency(StreamId id, const nghttp2_priority_spec& spec);
  void read_priority_update(const FrameHead& head, std::string_view payload);
  void send_last_goaway();

  net::Remote remote_;
  net::HttpHandler& handler_;
  Roster* roster_ = nullptr;
  std::uint64_t serial_ = 0;
  FloodGuard guard_;
  // Runs between the GOAWAY that warns and the one that names the last stream.
  flow::Timer goaway_delay_;
  std::string priority_update_;
  // Updates that came ahead of their requests.
  std::vector<std::pair<StreamId, Urgency>> early_urgencies_;
  StreamId last_request_id_ = 0;
  StreamId last_reset_id_ = 0;
  bool is_draining_ = false;
};

}  // namespace weir::h2
