// One HTTP request and its response, the same for HTTP/1.1 and HTTP/2.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "flow/stream.hpp"

namespace weir::net {

class Loop;
struct TlsPeer;

// Names are in lower case.
struct Header {
  std::string name;
  std::string value;
};
using Headers = std::vector<Header>;

// The first value of the header.
inline std::optional<std::string_view> find_header(const Headers& headers, std::string_view name) {
  for (const Header& header : headers) {
    if (header.name == name) return header.value;
  }
  return std::nullopt;
}

// Who is at the other end of a connection.
struct Remote {
  // An IP address as text; empty on a Unix socket.
  std::string address;
  std::uint16_t port = 0;
  bool is_secure = false;
  // Null in clear text.
  std::shared_ptr<const TlsPeer> tls;
};

struct Request {
  // A request for a tunnel is a GET in both versions.
  std::string method;
  // The path and query, as sent.
  std::string target;
  // From Host or :authority.
  std::string authority;
  // The tunnel asked for by Upgrade or :protocol, in lower case, such as "websocket".
  std::string protocol;
  // "1.0", "1.1" or "2", to show to applications.
  std::string_view version;
  // Cookie lines are joined into one.
  Headers headers;
  std::optional<std::uint64_t> content_length;
};

// What a route knows about a response's place among others. HTTP/1.1 has no use for it.
struct Priority {
  std::optional<int> urgency;  // 0 to 7
  std::optional<int> weight;   // 1 to 256
  std::optional<bool> incremental;
  // An event stream or a tunnel: always incremental, never waits for a parent, never idle.
  bool is_endless = false;
};

// As a stream, its input is the request body and its output the response body. Without a handler
// the input is discarded. It stays valid until handle() returns and for as long as its handler
// lives. A client that goes away closes it.
class Exchange : public flow::Stream {
 public:
  virtual const Request& request() const = 0;
  virtual const Remote& remote() const = 0;
  virtual Loop& loop() const = 0;

  // Sends the head; write() and end() then send the body. Framing headers and Date are added
  // here, and the body is dropped for HEAD, 204 and 304.
  virtual void respond(int status, const Headers& headers, std::optional<std::uint64_t> length) = 0;
  // Sends an interim response, such as 103. 100 Continue goes out by itself on serve().
  virtual void inform(int status, const Headers& headers) = 0;
  // Starts a GET of `target` as a server push, if the client takes those.
  virtual bool push(std::string_view /*target*/) { return false; }
  virtual void set_priority(const Priority& /*priority*/) {}
  // Accepts request().protocol, and returns the stream that carries it. Call serve() on that at
  // once; the exchange itself is then not to be used.
  virtual flow::Stream& open_tunnel(const Headers& headers) = 0;
};

// Shared by all loops.
class HttpHandler {
 public:
  virtual ~HttpHandler() = default;
  // Either responds and ends, or calls serve() with a handler that will.
  virtual void handle(Exchange& exchange) = 0;
};

}  // namespace weir::net
