// Certificates and settings for TLS 1.2 and 1.3, shared by all loops. Whatever cannot be used
// throws std::runtime_error, with one line that names the file and the cause.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace weir::net {

// Paths of PEM files, which may be the same file. The chain starts with its own certificate.
struct Certificate {
  std::string chain_file;
  std::string key_file;
  // More of the chain, for those who keep it in several files.
  std::vector<std::string> more_chain_files;
};

// Whose client certificates are accepted. With no files, clients are not asked for one.
struct ClientAuthorities {
  // In PEM form. Each certificate in them is trusted, whether or not it is a root.
  std::vector<std::string> files;
  // Else a client may show none. One that shows a bad one is always turned away.
  bool is_required = false;
};

class TlsServer {
 public:
  // A client gets the certificate that covers the name it asks for, or else the first.
  explicit TlsServer(const std::vector<Certificate>& certificates,
                     const ClientAuthorities& clients = {});
  // From any thread. Open connections go on, sessions still resume, and a failure changes nothing.
  void reload(const std::vector<Certificate>& certificates, const ClientAuthorities& clients = {});

 private:
  friend class TlsSession;
  struct Contexts;

  std::mutex mutex_;
  std::shared_ptr<const Contexts> contexts_;
};

struct TlsClientOptions {
  // The certificates to trust in place of the system's, whether or not they are roots.
  std::string authority_file;
  bool verifies_peer = true;
  // To offer by ALPN, such as "h2".
  std::vector<std::string> protocols;
  // To show to a server that asks for one, if it names a file.
  Certificate certificate;
};

class TlsClient {
 public:
  explicit TlsClient(const TlsClientOptions& options = {});

 private:
  friend class TlsSession;
  struct Context;

  std::shared_ptr<const Context> context_;
};

}  // namespace weir::net
