// The client's end of a connection.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "h2/client.hpp"
#include "h2/endpoint.hpp"
#include "h2/request_stream.hpp"

namespace weir::h2 {

std::int32_t to_window(std::size_t bytes);

class ClientEndpoint final : public Endpoint, public Client {
 public:
  ClientEndpoint(flow::Stream& socket, net::Loop& loop, ClientOptions options);
  ~ClientEndpoint() override;

  ClientStream* request(const ClientRequest& request,
                        std::unique_ptr<ResponseHandler> handler) override;
  StreamId add_group(Dependency dependency) override;
  bool is_open() const override;
  bool takes_tunnels() const override;
  std::size_t stream_limit() const override;
  void finish() override;
  void abort() override;

  void send_dependency(StreamId id, Dependency dependency);
  void send_urgency(StreamId id, Urgency urgency);

 private:
  void inspect(const FrameHead& head, const FrameScanner::Piece& piece) override;
  void on_headers(Stream& stream, const nghttp2_frame& frame) override;
  void check_timeouts() override;
  void abandon(Stream& stream) override;
  void on_last_stream_gone() override;

  void on_begin_headers(const nghttp2_frame& /*frame*/) override {}
  void on_header(StreamId id, std::string_view name, std::string_view value) override;
  void on_frame(const nghttp2_frame& frame) override;
  void on_invalid_frame(const nghttp2_frame& /*frame*/) override {}
  void on_frame_sent(const nghttp2_frame& frame) override;

  RequestStream* find_request(StreamId id) const { return static_cast<RequestStream*>(find(id)); }
  void check_silence();
  const std::string& reason() const { return goaway_.empty() ? close_reason() : goaway_; }

  ClientOptions options_;
  flow::Timer silence_;
  // When input last came, or was last seen not to be due.
  flow::Time quiet_since_;
  // What either side's GOAWAY said.
  std::string goaway_;
  bool is_ready_ = false;
  bool is_finishing_ = false;
};

}  // namespace weir::h2
