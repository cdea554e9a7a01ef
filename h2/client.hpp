// The client side of HTTP/2. Each request is a flow::Stream, whose output is the request body and
// whose input is the response body. A reader that pauses it stops only that stream.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "flow/stream.hpp"
#include "h2/priority.hpp"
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
  std::optional<Dependency> dependency;
  std::optional<Urgency> urgency;
  // Replaces ClientOptions::stream_window_bytes. A smaller one holds once that first one is used.
  std::optional<std::size_t> window_bytes;
};

struct Response {
  int status = 0;
  net::Headers headers;
};

struct Failure {
  // One line for the user.
  std::string reason;
  // The server has not acted on the request, so it is safe to send it again.
  bool can_retry = false;
};

// Valid for as long as its handler lives. abort() cancels the request.
class ClientStream : public flow::Stream {
 public:
  virtual StreamId id() const = 0;
  virtual void set_dependency(Dependency dependency) = 0;
  virtual void set_urgency(Urgency urgency) = 0;
};

// Gets on_response(), the body, and on_end(); or on_failure() at any point, except after its own
// abort(). In on_response() it may serve() the stream with another handler, such as a WebSocket,
// which learns of a failure as on_stop() without on_end().
class ResponseHandler : public flow::StreamHandler {
 public:
  virtual void on_response(ClientStream& stream, const Response& response) = 0;
  virtual void on_interim(const Response& /*response*/) {}
  virtual void on_failure(const Failure& failure) = 0;
};

// Its socket owns it. It is valid until ClientOptions::on_close is called.
class Client {
 public:
  // Requests past stream_limit() wait for a place. Returns null, and destroys the handler unused,
  // unless is_open(), and for a tunnel unless takes_tunnels().
  virtual ClientStream* request(const ClientRequest& request,
                                std::unique_ptr<ResponseHandler> handler) = 0;
  // Makes a node of the server's tree that is no stream, for streams to depend on.
  virtual StreamId add_group(Dependency dependency) = 0;

  // False once either side has said GOAWAY, or the stream ids have run out.
  virtual bool is_open() const = 0;
  // These two are known from on_ready on.
  virtual bool takes_tunnels() const = 0;
  virtual std::size_t stream_limit() const = 0;

  // Closes once the open streams have finished.
  virtual void finish() = 0;
  // Closes now. Open streams fail.
  virtual void abort() = 0;

 protected:
  ~Client() = default;
};

struct ClientOptions {
  std::string authority;
  bool is_secure = false;
  std::size_t stream_window_bytes = 1 << 20;
  std::size_t connection_window_bytes = 64 << 20;
  // Fails the connection if the server sends nothing for this long while a response is due to a
  // reader that is not paused. Open tunnels do not count. Zero turns it off.
  std::chrono::milliseconds silence_timeout{0};
  // The server's SETTINGS have come. Requests other than tunnels need not wait for this.
  std::function<void(Client&)> on_ready;
  // Called once, from the loop, after the last stream's handler is gone.
  std::function<void(std::string_view reason)> on_close;
};

// Speaks HTTP/2 on `socket`, by prior knowledge or after ALPN. The loop's limits bound the wait for
// the server's SETTINGS, the size of response headers, and the output that may wait.
Client& start_client(flow::Stream& socket, net::Loop& loop, ClientOptions options);

}  // namespace weir::h2
