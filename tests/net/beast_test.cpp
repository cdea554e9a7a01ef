// Our WebSocket against Beast's, which shares no framing or deflate code with it.
#include <gtest/gtest.h>

// Asio 1.74 uses std::exchange without including this.
#include <utility>
// This comment keeps the formatter from sorting it below.
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/websocket/stream.hpp>

#include "tests/net/running_server.hpp"

namespace weir::net {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;

TEST(BeastClient, GetsItsMessagesBack) {
  const RunningServer running;
  for (const bool compresses : {false, true}) {
    asio::io_context context;
    beast::websocket::stream<asio::ip::tcp::socket> client(context);
    client.set_option(beast::websocket::permessage_deflate{.client_enable = compresses});
    client.next_layer().connect({asio::ip::address_v4::loopback(), running.address.port});
    client.next_layer().set_option(asio::ip::tcp::no_delay(true));
    beast::websocket::response_type response;
    client.handshake(response, "localhost", "/");
    EXPECT_EQ(response.count("sec-websocket-extensions"), compresses ? 1 : 0);

    for (const std::size_t size : {1, 125, 126, 4096, 65535, 65536, 300'000}) {
      std::string message;
      while (message.size() < size) message += std::to_string(message.size());
      message.resize(size);
      client.text(size % 2 == 0);
      client.auto_fragment(size % 3 == 0);
      client.ping({});
      client.write(asio::buffer(message));
      beast::flat_buffer echo;
      client.read(echo);
      EXPECT_TRUE(std::string_view(static_cast<const char*>(echo.data().data()), echo.size()) ==
                  message)
          << size;
      EXPECT_EQ(client.got_text(), size % 2 == 0);
    }
    client.close(beast::websocket::close_code::going_away);
    EXPECT_EQ(client.reason().code, beast::websocket::close_code::going_away);
  }
}

}  // namespace
}  // namespace weir::net
