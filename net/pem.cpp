#include "net/pem.hpp"

#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

#include "net/descriptor.hpp"

namespace weir::net {
namespace {

using Bio = OpenSslPointer<BIO, BIO_free>;

constexpr std::size_t largest_file_bytes = 4 << 20;

[[noreturn]] void reject(const std::string& path, const std::string& cause) {
  ERR_clear_error();
  throw std::runtime_error(path + ": " + cause);
}

std::string read_pem(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) reject(path, std::generic_category().message(errno));
  std::string text;
  std::array<char, 16384> block{};
  while (const ssize_t count = read(file.get(), block.data(), block.size())) {
    if (count < 0) reject(path, std::generic_category().message(errno));
    text.append(block.data(), count);
    if (text.size() > largest_file_bytes) reject(path, "larger than the 4 MiB a PEM file may be");
  }
  if (text.empty()) reject(path, "the file is empty");
  // PEM is ASCII, so this removes byte order marks, also between joined files, and UTF-16's zeros.
  std::erase_if(text, [](unsigned char byte) { return byte == 0 || byte >= 0x80; });
  if (text.find("-----BEGIN ") == std::string::npos) {
    reject(path, "not a PEM file (no -----BEGIN line); openssl converts DER and PKCS#12 to PEM");
  }
  // Files that were joined without a line break between them.
  for (auto at = text.find("----------BEGIN"); at != std::string::npos;
       at = text.find("----------BEGIN", at)) {
    text.insert(at + 5, 1, '\n');
  }
  return text;
}

Bio open_text(const std::string& text) {
  return Bio(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
}

// OpenSSL would otherwise ask on the terminal.
int refuse_passphrase(char* /*out*/, int /*room*/, int /*is_writing*/, void* /*data*/) {
  return -1;
}

}  // namespace

std::vector<X509Pointer> read_certificates(const std::string& path) {
  const std::string text = read_pem(path);
  const Bio bio = open_text(text);
  ERR_clear_error();
  std::vector<X509Pointer> certificates;
  while (X509* next = PEM_read_bio_X509_AUX(bio.get(), nullptr, refuse_passphrase, nullptr)) {
    certificates.emplace_back(next);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    reject(path, "certificate " + std::to_string(certificates.size() + 1) +
                     " is damaged: " + take_tls_error());
  }
  if (certificates.empty()) {
    const bool has_key = text.find("PRIVATE KEY-----") != std::string::npos;
    reject(path, has_key ? "holds a private key but no certificate" : "holds no certificate");
  }
  ERR_clear_error();
  return certificates;
}

KeyPointer read_private_key(const std::string& path) {
  const std::string text = read_pem(path);
  if (text.find("PRIVATE KEY-----") == std::string::npos) reject(path, "holds no private key");
  KeyPointer key(
      PEM_read_bio_PrivateKey(open_text(text).get(), nullptr, refuse_passphrase, nullptr));
  if (key) {
    // Decoders that did not fit may have left theirs.
    ERR_clear_error();
    return key;
  }
  if (text.find("ENCRYPTED") != std::string::npos) {
    reject(path, "the private key has a passphrase; remove it with `openssl pkey`");
  }
  reject(path, "the private key is damaged: " + take_tls_error());
}

}  // namespace weir::net
