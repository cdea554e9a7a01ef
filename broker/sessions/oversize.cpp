#include "broker/sessions/oversize.hpp"

#include "broker/sessions/joining.hpp"

namespace weir::broker {
namespace {

using wamp::Message;
using wamp::Type;

// Nothing says when the last part of an ended invocation has passed, so the oldest are forgotten.
constexpr std::size_t remembered_invocations = 4096;

bool is_progressive(const Message& message) {
  return message.details["progress"].boolean() == true;
}

Message error_for(Type request_type, wamp::Id request, const std::string& text) {
  return {.type = Type::error,
          .request_type = request_type,
          .request = request,
          .uri = too_large_error,
          .payload = wamp::Payload::of({text})};
}

Message stop(Type type, wamp::Id request) {
  return {.type = type, .request = request, .details = {{"mode", "killnowait"}}};
}

// The full list of features alone is more than the smallest limit allows.
Message bare_welcome(const Message& welcome) {
  Message bare = welcome;
  bare.details.set("roles", wamp::Dict{{"broker", wamp::Dict{}}, {"dealer", wamp::Dict{}}});
  return bare;
}

}  // namespace

std::string too_large_text(Type type, std::size_t size_bytes, std::size_t limit_bytes) {
  return std::string(wamp::name_of(type)) + " of " + std::to_string(size_bytes) +
         " bytes is past its receiver's RawSocket limit of " + std::to_string(limit_bytes);
}

Oversize::Substitute Oversize::replace(const Message& message, const std::string& text,
                                       wamp::Id last_invocation) {
  Substitute substitute;
  switch (message.type) {
    case Type::result:
      substitute.to_client = error_for(Type::call, message.request, text);
      if (is_progressive(message)) {
        ended_calls_.insert(message.request);
        substitute.to_router = stop(Type::cancel, message.request);
      }
      break;
    case Type::error:
      substitute.to_client = error_for(message.request_type, message.request, text);
      break;
    case Type::invocation:
      substitute.to_router = error_for(Type::invocation, message.request, text);
      // The callee has seen earlier parts, and would wait for the rest.
      if (message.request <= last_invocation) {
        substitute.to_client = stop(Type::interrupt, message.request);
      }
      if (is_progressive(message)) ended_invocations_.insert(message.request);
      if (ended_invocations_.size() > remembered_invocations) {
        ended_invocations_.erase(ended_invocations_.begin());
      }
      break;
    case Type::welcome: substitute.to_client = bare_welcome(message); break;
    default: substitute.to_client = message; substitute.to_client->details = {};
  }
  return substitute;
}

bool Oversize::swallows(const Message& message) {
  if (message.type == Type::welcome) *this = {};
  if (message.type == Type::invocation) return ended_invocations_.contains(message.request);
  const bool answers_call = message.type == Type::result ||
                            (message.type == Type::error && message.request_type == Type::call);
  if (!answers_call || !ended_calls_.contains(message.request)) return false;
  if (message.type == Type::error || !is_progressive(message)) ended_calls_.erase(message.request);
  return true;
}

}  // namespace weir::broker
