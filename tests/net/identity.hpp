// Certificates that are made for one test.
#pragma once

#include <gtest/gtest.h>
#include <openssl/pem.h>
#include <unistd.h>

#include <string>

#include "net/connect.hpp"
#include "net/pem.hpp"

namespace weir::net {

class TemporaryFile {
 public:
  explicit TemporaryFile(const std::string& name)
      : path(testing::TempDir() + "weir-" + std::to_string(getpid()) + "-" + name) {}
  ~TemporaryFile() { unlink(path.c_str()); }
  bool exists() const { return access(path.c_str(), F_OK) == 0; }

  std::string path;
};

// A key and its certificate, in one file. It lasts an hour, and without an issuer is self-signed.
struct Identity : TemporaryFile {
  explicit Identity(const std::string& name, const Identity* issuer = nullptr)
      : TemporaryFile(std::to_string(++count) + ".pem") {
    if (issuer == nullptr) issuer = this;
    X509* made = certificate.get();
    X509_gmtime_adj(X509_getm_notBefore(made), -3600);
    X509_gmtime_adj(X509_getm_notAfter(made), 3600);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0);
    X509_set_issuer_name(made, X509_get_subject_name(issuer->certificate.get()));
    X509_set_pubkey(made, key.get());
    X509_sign(made, issuer->key.get(), EVP_sha256());
    const OpenSslPointer<BIO, BIO_free> file(BIO_new_file(path.c_str(), "w"));
    PEM_write_bio_PrivateKey(file.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr);
    PEM_write_bio_X509(file.get(), made);
  }

  Certificate files() const { return {path, path}; }
  ConnectOptions trusted() const {
    return {.tls = std::make_shared<TlsClient>(TlsClientOptions{.authority_file = path})};
  }

  static inline int count = 0;
  KeyPointer key{EVP_EC_gen("P-256")};
  X509Pointer certificate{X509_new()};
};

}  // namespace weir::net
