// Typed reading of a config's tree. What does not fit is reported and reads as absent, so that
// reading goes on and finds the other mistakes.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "broker/config/node.hpp"
#include "broker/config/report.hpp"

namespace weir::broker {

// A value that may be absent, as null is. The tree and the report outlive it.
class Field {
 public:
  Field(const Node& node, Report& report) : Field(&node, node, report) {}

  explicit operator bool() const { return node_ != nullptr; }
  // The value, or the table that lacks it.
  const Node& place() const { return *place_; }
  const std::string& name() const { return place_->name; }
  Report& report() const { return *report_; }
  bool is_table() const { return node_ != nullptr && node_->type == Node::Type::table; }
  bool is_text() const { return node_ != nullptr && node_->scalar.text() != nullptr; }
  bool is_false() const { return node_ != nullptr && node_->scalar.boolean() == false; }

  void mistake(std::string_view text) const;
  void warn(std::string_view text) const;
  // For a file or a variable that is not as it should be on this machine.
  void missing(std::string_view text) const;
  // Reports what `work` throws as a mistake, and then returns false.
  bool attempt(const std::function<void()>& work) const;

  std::optional<std::string> text() const;
  // Text that is not empty.
  std::optional<std::string> word() const;
  std::optional<std::string> choice(std::span<const std::string_view> names) const;
  std::optional<std::string> choice(std::initializer_list<std::string_view> names) const;
  std::optional<bool> flag() const;
  std::optional<std::int64_t> integer(std::int64_t least, std::int64_t most = 1'000'000'000) const;
  std::optional<double> number(double least, double most) const;
  std::optional<std::size_t> size() const;
  std::optional<std::chrono::milliseconds> duration() const;
  // Made absolute.
  std::optional<std::string> path() const;
  // Text, `{ env = "NAME" }` or `{ file = "PATH" }`. Never empty.
  std::optional<std::string> secret() const;
  // What the file of this name holds.
  std::optional<std::string> file_text() const;

  // Of a list. A lone value counts as a list of one.
  std::vector<Field> items() const;
  std::vector<std::string> words() const;
  // Of a table whose keys the user chooses.
  std::vector<Field> entries() const;

 private:
  friend class Table;

  Field(const Node* node, const Node& place, Report& report);
  std::nullopt_t expected(std::string_view what) const;

  const Node* node_;
  const Node* place_;
  Report* report_;
};

// A table with fixed keys. When it goes, it reports each key that nobody asked for.
class Table {
 public:
  explicit Table(const Field& field);
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;
  ~Table();

  const Field& field() const { return field_; }
  // `name` outlives the table.
  Field operator[](std::string_view name);
  // Likewise, but its absence is a mistake.
  Field need(std::string_view name);
  // What a key that does not apply reads as.
  Field absent() const { return {nullptr, field_.place(), field_.report()}; }
  void ignore(std::initializer_list<std::string_view> names);
  void ignore_rest() { ignores_rest_ = true; }
  // An unknown key that resembles no known one is then only a warning.
  void tolerate_unknown() { tolerates_unknown_ = true; }

 private:
  Field field_;
  std::vector<std::string_view> known_;
  bool ignores_rest_ = false;
  bool tolerates_unknown_ = false;
};

// Leaves the default in place if there is no value.
template <class Target, class Value>
void assign(Target& target, std::optional<Value> value) {
  if (value) target = static_cast<Target>(*std::move(value));
}

}  // namespace weir::broker
