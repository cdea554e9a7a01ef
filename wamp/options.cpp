#include "wamp/options.hpp"

#include <algorithm>
#include <initializer_list>

#include "wamp/refusal.hpp"

namespace weir::wamp {
namespace {

constexpr std::size_t payload_option_bytes = 4096;

std::optional<Id> id_in(const Value& value) {
  const auto number = value.unsigned_integer();
  return number && *number <= max_id ? number : std::nullopt;
}

// Autobahn drops its connection over any other name, which must not happen to a receiver.
bool is_known_to_autobahn(std::string_view name, std::initializer_list<std::string_view> standard) {
  if (std::ranges::find(standard, name) != standard.end() || name == "x_") return true;
  return name.starts_with("x_") && name.size() > 3 && name[2] >= 'a' && name[2] <= 'z' &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == std::string_view::npos;
}

}  // namespace

bool Options::read_flag(std::string_view key, bool absent) const {
  const Value& value = dict_[key];
  if (value.is_null()) return absent;
  if (const auto flag = value.boolean()) return *flag;
  reject(key, "true or false");
}

std::optional<std::uint64_t> Options::count(std::string_view key) const {
  const Value& value = dict_[key];
  if (value.is_null()) return std::nullopt;
  if (const auto number = id_in(value)) return number;
  reject(key, "a whole number from 0 to 2^53");
}

const std::string* Options::text(std::string_view key) const {
  const Value& value = dict_[key];
  if (!value.is_null() && value.text() == nullptr) reject(key, "a string");
  return value.text();
}

const List* Options::list(std::string_view key) const {
  const Value& value = dict_[key];
  if (!value.is_null() && value.list() == nullptr) reject(key, "a list");
  return value.list();
}

const Dict* Options::dict(std::string_view key) const {
  const Value& value = dict_[key];
  if (!value.is_null() && value.dict() == nullptr) reject(key, "a dictionary");
  return value.dict();
}

std::optional<std::vector<Id>> Options::ids(std::string_view key) const {
  const Value& value = dict_[key];
  if (value.is_null()) return std::nullopt;
  if (value.list() == nullptr) reject(key, "a list of session ids");
  std::vector<Id> ids;
  for (const Value& element : *value.list()) {
    const auto id = id_in(element);
    if (!id) reject(key, "a list of session ids");
    ids.push_back(*id);
  }
  std::ranges::sort(ids);
  return ids;
}

std::optional<std::vector<std::string>> Options::texts(std::string_view key) const {
  const Value& value = dict_[key];
  if (value.is_null()) return std::nullopt;
  if (value.list() == nullptr) reject(key, "a list of strings");
  std::vector<std::string> texts;
  for (const Value& element : *value.list()) {
    if (element.text() == nullptr) reject(key, "a list of strings");
    texts.push_back(*element.text());
  }
  std::ranges::sort(texts);
  return texts;
}

Match Options::match() const {
  const std::string* name = text("match");
  if (name == nullptr) return Match::exact;
  if (const auto match = match_named(*name)) return *match;
  throw Refusal(errors::invalid_argument,
                "match is exact, prefix or wildcard, not " + quoted(*name));
}

bool Options::read_payload_options(Dict& details) const {
  const auto copy = [&](std::string_view key) {
    const std::string* value = text(key);
    if (value == nullptr) return value;
    if (value->size() > payload_option_bytes) reject(key, "at most 4096 bytes long");
    details.set(key, *value);
    return value;
  };
  if (const std::string* algorithm = copy("enc_algo")) {
    if (!is_known_to_autobahn(*algorithm, {"cryptobox", "mqtt", "xbr"})) {
      reject("enc_algo", "cryptobox, mqtt, xbr or a name like x_mine");
    }
    const std::string* serializer = copy("enc_serializer");
    if (serializer != nullptr &&
        !is_known_to_autobahn(*serializer, {"json", "msgpack", "cbor", "ubjson", "flatbuffers"})) {
      reject("enc_serializer", "json, msgpack, cbor, ubjson, flatbuffers or a name like x_mine");
    }
    copy("enc_key");
  }
  if (copy("ppt_scheme") == nullptr) return false;
  for (const auto* key : {"ppt_serializer", "ppt_cipher", "ppt_keyid"}) copy(key);
  return true;
}

void Options::reject(std::string_view key, std::string_view expected) const {
  throw Violation(std::string(name_of(type_)) + ": '" + std::string(key) + "' must be " +
                  std::string(expected));
}

}  // namespace weir::wamp
