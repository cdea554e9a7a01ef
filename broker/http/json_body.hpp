// The JSON object in a request's body, with its members still encoded.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "wamp/codec/format.hpp"
#include "wamp/codec/payload.hpp"

namespace weir::broker {

// Drops a UTF-8 byte order mark. Throws HttpError 400 for a body that is empty or in UTF-16.
std::string_view json_text(std::string_view body);

// Refers to the body. Everything here throws HttpError 400, which names the member at fault.
// A member that is null counts as absent.
class JsonBody {
 public:
  explicit JsonBody(std::string_view body);

  bool has(std::string_view name) const { return !find(name).empty(); }
  wamp::Value value(std::string_view name) const;
  // A member that must be there.
  std::string text(std::string_view name) const;
  wamp::Dict dict(std::string_view name) const;
  // From "args" and "kwargs".
  wamp::Payload payload() const;

 private:
  std::string_view find(std::string_view name) const;

  std::vector<wamp::Field> fields_;
};

}  // namespace weir::broker
