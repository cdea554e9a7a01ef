#include "broker/http/json_body.hpp"

#include "broker/http/reply.hpp"

namespace weir::broker {
namespace {

std::string_view without_leading_space(std::string_view text) {
  const std::size_t start = text.find_first_not_of(" \t\r\n");
  return start == std::string_view::npos ? std::string_view{} : text.substr(start);
}

HttpError bad_member(std::string_view name, std::string_view fault) {
  return bad_request('"' + std::string(name) + "\" " + std::string(fault));
}

}  // namespace

std::string_view json_text(std::string_view body) {
  if (body.starts_with("\xEF\xBB\xBF")) body.remove_prefix(3);
  // JSON begins with ASCII, so without a mark UTF-16 shows by a zero in its first two bytes.
  if (body.starts_with("\xFF\xFE") || body.starts_with("\xFE\xFF") ||
      body.substr(0, 2).find('\0') != std::string_view::npos) {
    throw bad_request("the body looks like UTF-16; send JSON in UTF-8");
  }
  body = without_leading_space(body);
  if (body.empty()) throw bad_request("the body is empty; send JSON");
  return body;
}

JsonBody::JsonBody(std::string_view body) {
  const std::string_view text = json_text(body);
  if (text.front() != '{') throw bad_request("the body must be a JSON object");
  try {
    fields_ = wamp::split_map(wamp::Format::json, text);
  } catch (const wamp::DecodeError& error) {
    throw bad_request(std::string("cannot read the body as JSON: ") + error.what());
  }
}

std::string_view JsonBody::find(std::string_view name) const {
  std::string_view found;
  for (const wamp::Field& field : fields_) {
    if (field.key == name) found = without_leading_space(field.bytes);
  }
  return found.starts_with("null") ? std::string_view{} : found;
}

wamp::Value JsonBody::value(std::string_view name) const {
  const std::string_view bytes = find(name);
  if (bytes.empty()) return {};
  try {
    return wamp::decode(wamp::Format::json, bytes);
  } catch (const wamp::DecodeError& error) {
    throw bad_member(name, std::string("cannot be read: ") + error.what());
  }
}

std::string JsonBody::text(std::string_view name) const {
  const wamp::Value member = value(name);
  if (member.is_null()) throw bad_member(name, "is missing from the body");
  if (member.text() == nullptr) throw bad_member(name, "must be a string");
  return *member.text();
}

wamp::Dict JsonBody::dict(std::string_view name) const {
  const wamp::Value member = value(name);
  if (member.is_null()) return {};
  if (member.dict() == nullptr) throw bad_member(name, "must be an object");
  return *member.dict();
}

wamp::Payload JsonBody::payload() const {
  const std::string_view args = find("args");
  const std::string_view kwargs = find("kwargs");
  if (!args.empty() && args.front() != '[') throw bad_member("args", "must be an array");
  if (!kwargs.empty() && kwargs.front() != '{') throw bad_member("kwargs", "must be an object");
  try {
    return wamp::Payload::parse(wamp::Format::json, args, kwargs);
  } catch (const wamp::DecodeError& error) {
    throw bad_request(std::string("cannot read the arguments: ") + error.what());
  }
}

}  // namespace weir::broker
