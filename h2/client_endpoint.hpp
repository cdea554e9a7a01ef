// The client's end of a connection.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "h2/client.hpp"
#include "h2/endpoint.hpp"
#include "h2/request_stream.hpp"

namespace weir::h2 {

class ClientEndpoint final : public Endpoint, public Client {
 public:
  ClientEndpoint(flow::Stream& socket, net::Loop& loop, ClientOptions options);
  ~ClientEndpoint() override;

  flow::Stream* request(const ClientRequest& request,
                        std::unique_ptr<ResponseHandler> handler) override;
  void finish() override;

 private:
  void on_headers(Stream& stream, const nghttp2_frame& frame) override;
  void check_timeouts() override { end_stalled_output(); }
  void abandon(Stream& stream) override;
  void on_last_stream_gone() override;

  void on_begin_headers(const nghttp2_frame& /*frame*/) override {}
  void on_header(StreamId id, std::string_view name, std::string_view value) override;
  void on_frame(const nghttp2_frame& frame) override;
  void on_invalid_frame(const nghttp2_frame& /*frame*/) override {}
  void on_frame_sent(const nghttp2_frame& frame) override;

  bool takes(const ClientRequest& request) const;
  const std::string& reason() const { return goaway_.empty() ? close_reason() : goaway_; }

  ClientOptions options_;
  // What either side's GOAWAY said.
  std::string goaway_;
  bool is_ready_ = false;
  bool is_finishing_ = false;
};

}  // namespace weir::h2
