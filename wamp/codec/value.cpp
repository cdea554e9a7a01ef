#include "wamp/codec/value.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>

namespace weir::wamp {

Dict::Dict(std::initializer_list<Entry> entries) : entries_(entries) {}
Dict::Dict(const Dict& other) = default;
Dict& Dict::operator=(const Dict& other) { return *this = Dict(other); }

const Value* Dict::find(std::string_view key) const {
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    if (entry->first == key) return &entry->second;
  }
  return nullptr;
}

const Value& Dict::operator[](std::string_view key) const {
  if (const Value* value = find(key)) return *value;
  static const Value absent;
  return absent;
}

void Dict::set(std::string_view key, Value value) {
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    if (entry->first != key) continue;
    entry->second = std::move(value);
    return;
  }
  append(std::string(key), std::move(value));
}

void Dict::append(std::string key, Value value) {
  entries_.emplace_back(std::move(key), std::move(value));
}

void Dict::erase(std::string_view key) {
  // The key may belong to an entry that is about to move.
  std::erase_if(entries_, [key = std::string(key)](const Entry& e) { return e.first == key; });
}

bool Dict::operator==(const Dict& other) const {
  const auto index = [](const Dict& dict) {
    std::map<std::string_view, const Value*> values;
    for (const auto& [key, value] : dict) values[key] = &value;
    return values;
  };
  return std::ranges::equal(index(*this), index(other), [](const auto& left, const auto& right) {
    return left.first == right.first && *left.second == *right.second;
  });
}

Value::Value() noexcept : type_(Type::null), integer_(0) {}
Value::Value(std::nullptr_t) noexcept : Value() {}
Value::Value(bool flag) noexcept : type_(Type::boolean), flag_(flag) {}
Value::Value(std::int64_t number) noexcept : type_(Type::integer), integer_(number) {}
Value::Value(std::uint64_t number) noexcept : Value(static_cast<std::int64_t>(number)) {
  if (integer_ >= 0) return;
  type_ = Type::large_integer;
  large_integer_ = number;
}
Value::Value(double number) noexcept : type_(Type::real), real_(number) {}
Value::Value(const char* text) : Value(std::string(text)) {}
Value::Value(std::string_view text) : Value(std::string(text)) {}
Value::Value(std::string text) noexcept : type_(Type::text), text_(std::move(text)) {}
Value::Value(Binary bytes) noexcept : type_(Type::binary), binary_(std::move(bytes)) {}
Value::Value(List list) noexcept : type_(Type::list), list_(std::move(list)) {}
Value::Value(Dict dict) noexcept : type_(Type::dict), dict_(std::move(dict)) {}

Value::Value(const Value& other) : type_(other.type_) {
  switch (type_) {
    case Type::null: break;
    case Type::boolean: flag_ = other.flag_; break;
    case Type::integer: integer_ = other.integer_; break;
    case Type::large_integer: large_integer_ = other.large_integer_; break;
    case Type::real: real_ = other.real_; break;
    case Type::text: new (&text_) std::string(other.text_); break;
    case Type::binary: new (&binary_) Binary(other.binary_); break;
    case Type::list: new (&list_) List(other.list_); break;
    case Type::dict: new (&dict_) Dict(other.dict_); break;
  }
}

Value::Value(Value&& other) noexcept : type_(other.type_) {
  switch (type_) {
    case Type::null: break;
    case Type::boolean: flag_ = other.flag_; break;
    case Type::integer: integer_ = other.integer_; break;
    case Type::large_integer: large_integer_ = other.large_integer_; break;
    case Type::real: real_ = other.real_; break;
    case Type::text: new (&text_) std::string(std::move(other.text_)); break;
    case Type::binary: new (&binary_) Binary(std::move(other.binary_)); break;
    case Type::list: new (&list_) List(std::move(other.list_)); break;
    case Type::dict: new (&dict_) Dict(std::move(other.dict_)); break;
  }
}

Value& Value::operator=(Value other) noexcept {
  std::destroy_at(this);
  new (this) Value(std::move(other));
  return *this;
}

Value::~Value() {
  switch (type_) {
    case Type::text: std::destroy_at(&text_); break;
    case Type::binary: std::destroy_at(&binary_); break;
    case Type::list: std::destroy_at(&list_); break;
    case Type::dict: std::destroy_at(&dict_); break;
    default: break;
  }
}

std::optional<bool> Value::boolean() const {
  if (type_ == Type::boolean) return flag_;
  return std::nullopt;
}

std::optional<std::int64_t> Value::integer() const {
  if (type_ == Type::integer) return integer_;
  if (type_ == Type::real && real_ >= -0x1p63 && real_ < 0x1p63 && std::trunc(real_) == real_) {
    return static_cast<std::int64_t>(real_);
  }
  return std::nullopt;
}

std::optional<std::uint64_t> Value::unsigned_integer() const {
  if (type_ == Type::integer && integer_ >= 0) return static_cast<std::uint64_t>(integer_);
  if (type_ == Type::large_integer) return large_integer_;
  if (type_ == Type::real && real_ >= 0 && real_ < 0x1p64 && std::trunc(real_) == real_) {
    return static_cast<std::uint64_t>(real_);
  }
  return std::nullopt;
}

std::optional<double> Value::number() const {
  if (type_ == Type::integer) return static_cast<double>(integer_);
  if (type_ == Type::large_integer) return static_cast<double>(large_integer_);
  if (type_ == Type::real) return real_;
  return std::nullopt;
}

const std::string* Value::text() const { return type_ == Type::text ? &text_ : nullptr; }
const Binary* Value::binary() const { return type_ == Type::binary ? &binary_ : nullptr; }
const List* Value::list() const { return type_ == Type::list ? &list_ : nullptr; }
const Dict* Value::dict() const { return type_ == Type::dict ? &dict_ : nullptr; }

bool Value::operator==(const Value& other) const {
  if (type_ != other.type_) return false;
  switch (type_) {
    case Type::null: return true;
    case Type::boolean: return flag_ == other.flag_;
    case Type::integer: return integer_ == other.integer_;
    case Type::large_integer: return large_integer_ == other.large_integer_;
    case Type::real: return real_ == other.real_;
    case Type::text: return text_ == other.text_;
    case Type::binary: return binary_ == other.binary_;
    case Type::list: return list_ == other.list_;
    case Type::dict: return dict_ == other.dict_;
  }
  return false;
}

}  // namespace weir::wamp
