// The client side of HTTP/2. Each request is a flow::Stream, whose output is the request body and
// whose input is the response body. A reader that pauses it stops only that stream.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "flow/stream.hpp"
#include "net/http.hpp"

namespace weir::h2 {

struct ClientRequest {
  std::string method = "GET";
  // The path and query.
  std::string target = "/";
  // Asks for a tunnel (RFC 8441), such as "websocket". The method is then ignored.
  std::string protocol;
  // Those that HTTP/2 forbids are left out.
  net::Headers headers;
  // If so, write the body to the stream and end() it. A tunnel always has one.
  bool has_body = false;
};

struct Response {
  int status = 0;
  net::Headers headers;
};

// Gets on_response(), the body, and on_end(); or on_failure() at any point, except after its own
// abort(). In on_response() it may serve() the stream with another handler, such as a WebSocket,
// which learns of a failure as on_stop() without on_end().
class ResponseHandler : public flow::StreamHandler {
 public:
  virtual void on_response(flow::Stream& stream, const Response& response) = 0;
  virtual void on_interim(const Response& /*response*/) {}
  // The reason is one line for the user.
  virtual void on_failure(std::string_view reason) = 0;
};

// Its socket owns it. It is valid until ClientOptions::on_close is called.
class Client {
 public:
  // The stream is valid for as long as its handler lives, and its abort() cancels the request.
  // Requests past the server's limit on streams wait for a place. Returns null, and destroys the
  // handler unused, after a GOAWAY, and for a tunnel unless the server's SETTINGS allow those.
  virtual flow::Stream* request(const ClientRequest& request,
                                std::unique_ptr<ResponseHandler> handler) = 0;
  // Closes once the open streams have finished.
  virtual void finish() = 0;

 protected:
  ~Client() = default;
};

struct ClientOptions {
  std::string authority;
  bool is_secure = false;
  std::uint32_t stream_window_bytes = 1 << 20;
  // The server's SETTINGS have come. Requests other than tunnels need not wait for this.
  std::function<void(Client&)> on_ready;
  // Called once, from the loop, after the last stream's handler is gone.
  std::function<void(std::string_view reason)> on_close;
};

// Speaks HTTP/2 on `socket`, by prior knowledge or after ALPN. The loop's limits bound the wait for
// the server's SETTINGS, the size of response headers, and the output that may wait.
Client& start_client(flow::Stream& socket, net::Loop& loop, ClientOptions options);

}  // namespace weir::h2
