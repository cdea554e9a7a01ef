#include "wamp/meta/arguments.hpp"

#include "wamp/limits.hpp"
#include "wamp/refusal.hpp"
#include "wamp/uri.hpp"

namespace weir::wamp {
namespace {

[[noreturn]] void reject(std::string_view name, const char* expected) {
  throw Refusal(errors::invalid_argument, quoted(name) + " must be " + expected);
}

template <class Result>
Result read(const Value& value, Result (Value::*as)() const, std::string_view name,
            const char* expected) {
  Result result = (value.*as)();
  if (!result && !value.is_null()) reject(name, expected);
  return result;
}

}  // namespace

const Value& Arguments::value(std::size_t position, std::string_view name) const {
  return position < args_.size() ? args_[position] : kwargs_[name];
}

Id Arguments::id(std::size_t position, std::string_view name) const {
  if (const auto id = optional_id(position, name)) return *id;
  reject(name, "given");
}

const std::string& Arguments::text(std::size_t position, std::string_view name) const {
  if (const std::string* text = optional_text(position, name)) return *text;
  reject(name, "given");
}

std::optional<Id> Arguments::optional_id(std::size_t position, std::string_view name) const {
  return read(value(position, name), &Value::unsigned_integer, name, "a whole number, 0 or more");
}

std::optional<bool> Arguments::optional_flag(std::size_t position, std::string_view name) const {
  return read(value(position, name), &Value::boolean, name, "true or false");
}

const std::string* Arguments::optional_text(std::size_t position, std::string_view name) const {
  return read(value(position, name), &Value::text, name, "a string");
}

const List* Arguments::optional_list(std::size_t position, std::string_view name) const {
  return read(value(position, name), &Value::list, name, "a list");
}

const Dict* Arguments::optional_dict(std::size_t position, std::string_view name) const {
  return read(value(position, name), &Value::dict, name, "a dictionary");
}

std::string_view Arguments::reason(std::size_t position, std::string_view absent) const {
  const std::string* reason = optional_text(position, "reason");
  if (reason == nullptr) return absent;
  check_uri(*reason, Match::exact, Limits().uri_bytes);
  return *reason;
}

Payload Arguments::nested_payload(std::size_t position) const {
  const List* args = optional_list(position, "args");
  const Dict* kwargs = optional_dict(position + 1, "kwargs");
  if (args == nullptr || kwargs == nullptr || args_.size() < position + 2) {
    return Payload::of(args != nullptr ? *args : List(), kwargs != nullptr ? *kwargs : Dict());
  }
  const auto parts = split_list(payload_.format(), payload_.raw_args());
  return Payload::parse(payload_.format(), parts[position],
                        kwargs->empty() ? "" : parts[position + 1]);
}

}  // namespace weir::wamp
