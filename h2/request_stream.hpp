// One request from the client, and its response.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "h2/client.hpp"
#include "h2/stream.hpp"

namespace weir::h2 {

class ClientEndpoint;

class RequestStream final : public StreamFace<ClientStream> {
 public:
  RequestStream(ClientEndpoint& client, StreamId id);

  // The request's HEADERS frame is queued.
  void start(const ClientRequest& request, std::unique_ptr<ResponseHandler> handler);
  void on_head_sent();
  void add_field(std::string_view name, std::string_view value);
  void end_fields();
  bool is_due_input() const;
  // No more frames will come. A response that is whole is still delivered; any other fails.
  void conclude(Failure failure);

  StreamId id() const override { return stream_id(); }
  void set_dependency(Dependency dependency) override;
  void set_urgency(Urgency urgency) override;
  void serve(std::unique_ptr<flow::StreamHandler> handler) override;
  void abort() override;

 private:
  void tend() override;
  void on_closed(std::uint32_t error_code) override;
  void dismiss_handler() override;

  ClientEndpoint& client_;
  // Null once another handler serves the stream.
  ResponseHandler* listener_ = nullptr;
  Response response_;
  std::optional<Failure> failure_;
  std::optional<std::size_t> window_bytes_;
  std::size_t field_bytes_ = 0;
  bool is_tunnel_ = false;
  bool has_response_ = false;
  bool is_concluded_ = false;
};

}  // namespace weir::h2
