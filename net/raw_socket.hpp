// WAMP's RawSocket transport on any stream. The stream owns each socket made here; call serve() on
// the socket at once. Serializers go by their numbers: 1 is JSON, 2 MessagePack and 3 CBOR.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "net/message_socket.hpp"

namespace weir::net {

class Loop;

// Reads the client's handshake. If it is sound and asks for one of `serializers`, calls `on_open`;
// otherwise refuses it and closes.
void accept_raw_socket(flow::Stream& stream, Loop& loop, const std::vector<int>& serializers,
                       std::function<void(MessageSocket&, int serializer)> on_open);

// The client's handshake. `on_open` is called once: with the socket, or with null and the cause.
void open_raw_socket(flow::Stream& stream, Loop& loop, int serializer,
                     std::function<void(MessageSocket*, std::string_view error)> on_open);

}  // namespace weir::net
