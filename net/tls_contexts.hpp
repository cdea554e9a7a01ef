// The OpenSSL objects behind TlsServer and TlsClient.
#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>
#include <vector>

#include "net/tls.hpp"

namespace weir::net {

template <auto free_function>
struct OpenSslFree {
  template <class T>
  void operator()(T* object) const {
    free_function(object);
  }
};
template <class T, auto free_function>
using OpenSslPointer = std::unique_ptr<T, OpenSslFree<free_function>>;
using SslContext = OpenSslPointer<SSL_CTX, SSL_CTX_free>;

struct TlsServer::Contexts {
  // One for each certificate. Every handshake starts on the first, which holds the ticket keys.
  std::vector<SslContext> all;
};

struct TlsClient::Context {
  SslContext ssl;
};

// The reason for the first of this thread's OpenSSL errors, which are then cleared.
std::string take_tls_error();

}  // namespace weir::net
