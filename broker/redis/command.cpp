#include "broker/redis/command.hpp"

#include <openssl/sha.h>

#include <array>
#include <utility>

#include "broker/redis/resp.hpp"
#include "flow/digits.hpp"

namespace weir::broker::redis {

Command::Command(std::initializer_list<std::string_view> words) {
  constexpr std::size_t framing_bytes = 16;
  std::size_t bytes = 0;
  for (const std::string_view word : words) bytes += word.size() + framing_bytes;
  encoded_.reserve(bytes);
  for (const std::string_view word : words) add(word);
}

Command& Command::add(std::string_view word) {
  append_word(word, encoded_);
  ++word_count_;
  return *this;
}

Command& Command::add_number(std::int64_t number) { return add(std::to_string(number)); }

Script::Script(std::string source) : source_(std::move(source)) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> hash{};
  SHA1(reinterpret_cast<const unsigned char*>(source_.data()), source_.size(), hash.data());
  for (const unsigned char byte : hash) flow::append_hex(digest_, byte);
}

const Reply& Reply::operator[](std::size_t index) const {
  static const Reply nil;
  return index < items.size() ? items[index] : nil;
}

}  // namespace weir::broker::redis
