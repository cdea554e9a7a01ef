// One request from the client, and its response.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "h2/client.hpp"
#include "h2/stream.hpp"

namespace weir::h2 {

class RequestStream final : public StreamFace<flow::Stream> {
 public:
  RequestStream(Endpoint& endpoint, StreamId id) : StreamFace(endpoint, id) {}

  // The request's HEADERS frame is queued.
  void start(bool has_body, std::unique_ptr<ResponseHandler> handler);
  void add_field(std::string_view name, std::string_view value);
  void end_fields();
  // No more frames will come. A response that is whole is still delivered; any other fails.
  void conclude(std::string_view reason);

  void serve(std::unique_ptr<flow::StreamHandler> handler) override;
  void abort() override;

 private:
  void tend() override;
  void on_closed(std::uint32_t error_code) override;
  void dismiss_handler() override;

  // Null once another handler serves the stream.
  ResponseHandler* listener_ = nullptr;
  Response response_;
  std::string failure_;
  std::size_t field_bytes_ = 0;
  bool has_response_ = false;
  bool is_concluded_ = false;
};

}  // namespace weir::h2
