// The arguments of a call to the router itself, by position or by name. One that is missing or of
// the wrong type throws a Refusal that names it.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "wamp/codec/message.hpp"

namespace weir::wamp {

class Arguments {
 public:
  // For an argument that has only a name.
  static constexpr std::size_t by_name = -1;

  explicit Arguments(const Payload& payload)
      : payload_(payload), args_(payload.args()), kwargs_(payload.kwargs()) {}

  std::size_t count_by_position() const { return args_.size(); }
  // Null if it is absent.
  const Value& value(std::size_t position, std::string_view name) const;
  Id id(std::size_t position, std::string_view name) const;
  const std::string& text(std::size_t position, std::string_view name) const;

  std::optional<Id> optional_id(std::size_t position, std::string_view name) const;
  std::optional<bool> optional_flag(std::size_t position, std::string_view name) const;
  const std::string* optional_text(std::size_t position, std::string_view name) const;
  const List* optional_list(std::size_t position, std::string_view name) const;
  const Dict* optional_dict(std::size_t position, std::string_view name) const;
  // "args" at `position` and "kwargs" after it, in the bytes that the client wrote if it can.
  Payload nested_payload(std::size_t position) const;
  // The URI named "reason", or else `absent`.
  std::string_view reason(std::size_t position, std::string_view absent) const;

 private:
  Payload payload_;
  List args_;
  Dict kwargs_;
};

}  // namespace weir::wamp
