// Typed reading of a message's options. Null counts as absent, an unknown option is never looked
// at, and one of the wrong type throws a Violation that names it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/message.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {

class Options {
 public:
  explicit Options(const Message& message) : Options(message.details, message.type) {}
  Options(const Dict& dict, Type type) : dict_(dict), type_(type) {}

  bool flag(std::string_view key, bool absent = false) const {
    return dict_.empty() ? absent : read_flag(key, absent);
  }
  // From 0 to 2^53.
  std::optional<std::uint64_t> count(std::string_view key) const;
  const std::string* text(std::string_view key) const;
  const List* list(std::string_view key) const;
  const Dict* dict(std::string_view key) const;
  // Both are sorted.
  std::optional<std::vector<Id>> ids(std::string_view key) const;
  std::optional<std::vector<std::string>> texts(std::string_view key) const;
  // Throws Refusal for an unknown policy.
  Match match() const;

  // Copies the options that describe an encrypted or foreign payload, and says whether they are
  // those of passthru mode, which each side must have announced.
  bool copy_payload_options(Dict& details) const {
    return !dict_.empty() && read_payload_options(details);
  }

 private:
  bool read_flag(std::string_view key, bool absent) const;
  bool read_payload_options(Dict& details) const;
  [[noreturn]] void reject(std::string_view key, std::string_view expected) const;

  const Dict& dict_;
  Type type_;
};

}  // namespace weir::wamp
