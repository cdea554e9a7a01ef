// A decoded value, for options, details and the few payloads that the broker itself reads.
#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace weir::wamp {

class Value;
using List = std::vector<Value>;

struct Binary {
  std::string bytes;
  bool operator==(const Binary&) const = default;
};

// Keeps its entries in the order they came. Look-ups scan, which suits a handful of keys.
class Dict {
 public:
  using Entry = std::pair<std::string, Value>;

  Dict() noexcept;
  Dict(std::initializer_list<Entry> entries);
  Dict(const Dict& other);
  Dict(Dict&& other) noexcept;
  Dict& operator=(const Dict& other);
  Dict& operator=(Dict&& other) noexcept;
  ~Dict();

  // Of repeated keys, the last counts.
  const Value* find(std::string_view key) const;
  // Null if the key is absent.
  const Value& operator[](std::string_view key) const;
  void set(std::string_view key, Value value);
  // Adds without looking for the key.
  void append(std::string key, Value value);
  void erase(std::string_view key);

  bool empty() const;
  std::size_t size() const;
  const Entry* begin() const;
  const Entry* end() const;
  // The order of the entries does not count.
  bool operator==(const Dict& other) const;

 private:
  std::vector<Entry> entries_;
};

class Value {
 public:
  // An integer above the range of int64 is `large_integer`.
  enum class Type : std::uint8_t {
    null,
    boolean,
    integer,
    large_integer,
    real,
    text,
    binary,
    list,
    dict
  };

  Value() noexcept;
  Value(std::nullptr_t) noexcept;
  Value(bool flag) noexcept;
  Value(std::int64_t number) noexcept;
  Value(std::uint64_t number) noexcept;
  template <std::integral Number>
  Value(Number number) noexcept : Value(static_cast<std::int64_t>(number)) {}
  Value(double number) noexcept;
  Value(const char* text);
  Value(std::string_view text);
  Value(std::string text) noexcept;
  Value(Binary bytes) noexcept;
  Value(List list) noexcept;
  Value(Dict dict) noexcept;
  Value(const Value& other);
  Value(Value&& other) noexcept;
  Value& operator=(Value other) noexcept;
  ~Value();

  Type type() const { return type_; }
  bool is_null() const { return type_ == Type::null; }

  // Each is empty or null for a value of another type.
  std::optional<bool> boolean() const;
  // Also a real that is whole, since JavaScript clients send ids that way.
  std::optional<std::int64_t> integer() const;
  std::optional<std::uint64_t> unsigned_integer() const;
  std::optional<double> number() const;
  const std::string* text() const;
  const Binary* binary() const;
  const List* list() const;
  const Dict* dict() const;

  bool operator==(const Value& other) const;

 private:
  // A plain union with its members out of line, to keep std::variant out of every includer.
  Type type_;
  union {
    bool flag_;
    std::int64_t integer_;
    std::uint64_t large_integer_;
    double real_;
    std::string text_;
    Binary binary_;
    List list_;
    Dict dict_;
  };
};

inline Dict::Dict() noexcept = default;
inline Dict::Dict(Dict&& other) noexcept = default;
inline Dict& Dict::operator=(Dict&& other) noexcept = default;
inline Dict::~Dict() = default;
inline bool Dict::empty() const { return entries_.empty(); }
inline std::size_t Dict::size() const { return entries_.size(); }
inline const Dict::Entry* Dict::begin() const { return entries_.data(); }
inline const Dict::Entry* Dict::end() const { return entries_.data() + entries_.size(); }

}  // namespace weir::wamp
