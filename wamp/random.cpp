#include "wamp/random.hpp"

#include <openssl/evp.h>

#include <memory>
#include <stdexcept>
#include <string_view>

namespace weir::wamp {

std::uint64_t Random::next() {
  if (unused_ == 0) refill();
  return block_[--unused_];
}

std::string Random::token(std::size_t length) {
  constexpr std::string_view alphabet = "abcdefghijklmnopqrstuvwxyz234567";
  std::string text(length, ' ');
  for (char& letter : text) letter = alphabet[next() % alphabet.size()];
  return text;
}

// The ChaCha20 key stream, with a new nonce for each block.
void Random::refill() {
  const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> cipher(EVP_CIPHER_CTX_new(),
                                                                               EVP_CIPHER_CTX_free);
  const std::array<std::uint64_t, 2> counter_and_nonce{0, ++refills_};
  block_ = {};
  auto* bytes = reinterpret_cast<unsigned char*>(block_.data());
  int size = sizeof block_;
  if (!cipher ||
      EVP_EncryptInit_ex(cipher.get(), EVP_chacha20(), nullptr,
                         reinterpret_cast<const unsigned char*>(seed_.data()),
                         reinterpret_cast<const unsigned char*>(counter_and_nonce.data())) != 1 ||
      EVP_EncryptUpdate(cipher.get(), bytes, &size, bytes, size) != 1) {
    throw std::runtime_error("OpenSSL has no ChaCha20");
  }
  unused_ = block_.size();
}

}  // namespace weir::wamp
