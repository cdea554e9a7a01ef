#include "broker/queues/arguments.hpp"

#include <algorithm>
#include <chrono>

#include "broker/log/log.hpp"
#include "wamp/refusal.hpp"

namespace weir::broker {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr Seconds longest_time = std::chrono::days(365);

}  // namespace

void refuse_argument(std::string_view what, std::string_view wanted) {
  throw wamp::Refusal(wamp::errors::invalid_argument,
                      std::string(what) + " must be " + std::string(wanted));
}

const std::string& text_of(const wamp::Value& value, std::string_view what) {
  if (value.text() == nullptr) refuse_argument(what, "a string");
  return *value.text();
}

std::optional<std::uint64_t> count_of(const wamp::Value& value, std::string_view what) {
  const auto count = value.unsigned_integer();
  if (!count && !value.is_null()) refuse_argument(what, "a whole number, 0 or more");
  return count;
}

std::optional<flow::Duration> seconds_of(const wamp::Value& value, std::string_view what) {
  if (value.is_null()) return std::nullopt;
  const auto seconds = value.number();
  // Written so that NaN fails.
  if (!seconds || !(*seconds >= 0)) refuse_argument(what, "a number of seconds, 0 or more");
  return std::chrono::ceil<flow::Duration>(std::min(Seconds(*seconds), longest_time));
}

std::vector<std::string_view> channel_names(const wamp::Value& value) {
  if (value.text() != nullptr) return {*value.text()};
  if (value.list() == nullptr) refuse_argument("the channels", "a name or a list of names");
  std::vector<std::string_view> names;
  for (const wamp::Value& name : *value.list())
    names.emplace_back(text_of(name, "a channel's name"));
  return names;
}

double in_seconds(flow::Duration span) { return Seconds(span).count(); }

Arguments::Arguments(const wamp::Message& call, std::size_t most) : values_(call.payload.args()) {
  if (values_.size() <= most) return;
  throw wamp::Refusal(wamp::errors::invalid_argument,
                      call.uri + " takes at most " + std::to_string(most) + " arguments");
}

const wamp::Value& Arguments::operator[](std::size_t index) const {
  static const wamp::Value absent;
  return index < values_.size() ? values_[index] : absent;
}

const wamp::Dict& Arguments::options(std::size_t index,
                                     std::initializer_list<std::string_view> keys) const {
  static const wamp::Dict none;
  const wamp::Value& value = (*this)[index];
  if (value.is_null()) return none;
  if (value.dict() == nullptr) refuse_argument("the options", "a map");
  for (const auto& [key, ignored] : *value.dict()) {
    if (std::ranges::find(keys, key) != keys.end()) continue;
    std::string known;
    for (const std::string_view name : keys) known.append(known.empty() ? "" : ", ").append(name);
    throw wamp::Refusal(wamp::errors::invalid_argument, "there is no option " + in_quotes(key) +
                                                            " here, only " + known +
                                                            "; a message goes in kwargs");
  }
  return *value.dict();
}

bool is_quiet(const wamp::Message& call) { return call.details["_quiet"].boolean() == true; }

void require_progress(const wamp::Message& call) {
  if (call.details["receive_progress"].boolean() == true) return;
  throw wamp::Refusal(wamp::errors::invalid_argument,
                      call.uri + " must be called with the option receive_progress");
}

}  // namespace weir::broker
