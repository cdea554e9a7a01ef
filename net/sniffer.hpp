// Lets one port speak several protocols, by looking at a connection's first bytes.
#pragma once

#include "net/server.hpp"

namespace weir::net {

class Socket;

// Serves `socket` until its protocol is known, and then hands it on. `protocols` outlives it.
void sniff_protocol(Socket& socket, Remote remote, const Protocols& protocols);

}  // namespace weir::net
