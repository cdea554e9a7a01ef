// One connection's TLS. It does no I/O: ciphertext is handed in, and comes out in a queue.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "flow/byte_queue.hpp"
#include "net/tls.hpp"
#include "net/tls_peer.hpp"

struct ssl_st;

namespace weir::net {

class TlsSession {
 public:
  enum class Status : std::uint8_t { open, ended, failed };
  struct Decrypted {
    std::size_t size;
    Status status;
  };
  // The error is empty after a success.
  using OnHandshake = std::function<void(std::string_view error)>;

  explicit TlsSession(TlsServer& server);
  // `on_handshake` is called from decrypt(), at most once.
  TlsSession(const TlsClient& client, const std::string& host, OnHandshake on_handshake);
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  // Takes all of `ciphertext`, for which `plain` must have room plus one record.
  Decrypted decrypt(std::string_view ciphertext, std::span<char> plain);
  // Turns a batch from the front of `plain` into full records, if is_established(). Says
  // whether the session is still sound.
  bool encrypt(flow::ByteQueue& plain, std::span<char> scratch);
  // Adds the closing alert, once.
  void finish();

  flow::ByteQueue& ciphertext() { return ciphertext_; }
  // The handshake is done, and no later message of its kind, such as a ticket, is half read.
  bool is_established() const;
  std::string_view application_protocol() const;
  std::string_view failure() const { return failure_ != nullptr ? failure_ : ""; }
  std::shared_ptr<const TlsPeer> peer() const { return describe_peer(ssl_.get()); }

 private:
  struct Transport;
  struct Free {
    void operator()(ssl_st* ssl) const;
  };

  void fail();
  void report_handshake(std::string_view error);

  // The certificates that a name is looked up in, until the handshake is done.
  std::shared_ptr<const void> contexts_;
  std::string_view input_;
  flow::ByteQueue ciphertext_;
  std::unique_ptr<ssl_st, Free> ssl_;
  OnHandshake on_handshake_;
  // One of OpenSSL's constants.
  const char* failure_ = nullptr;
  bool has_shaken_hands_ = false;
  bool is_finished_ = false;
};

}  // namespace weir::net
