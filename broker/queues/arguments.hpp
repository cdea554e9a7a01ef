// Reads the arguments of the procedures for channels and workers. Everything here throws
// wamp::Refusal for a value that is not what was asked for, and names it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "flow/clock.hpp"
#include "wamp/codec/message.hpp"

namespace weir::broker {

[[noreturn]] void refuse_argument(std::string_view what, std::string_view wanted);

const std::string& text_of(const wamp::Value& value, std::string_view what);
// These are empty for null.
std::optional<std::uint64_t> count_of(const wamp::Value& value, std::string_view what);
std::optional<flow::Duration> seconds_of(const wamp::Value& value, std::string_view what);
// One name, or a list of them. They point into the value.
std::vector<std::string_view> channel_names(const wamp::Value& value);
double in_seconds(flow::Duration span);

class Arguments {
 public:
  Arguments(const wamp::Message& call, std::size_t most);

  // Null if it was left out.
  const wamp::Value& operator[](std::size_t index) const;
  // An unknown key is refused, so that a misspelt one does not pass in silence.
  const wamp::Dict& options(std::size_t index, std::initializer_list<std::string_view> keys) const;

 private:
  wamp::List values_;
};

// The caller wants no RESULT.
bool is_quiet(const wamp::Message& call);
void require_progress(const wamp::Message& call);

}  // namespace weir::broker
