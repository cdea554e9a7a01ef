#include "broker/config/field.hpp"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "broker/config/limit_table.hpp"
#include "broker/config/text_file.hpp"
#include "broker/log/log.hpp"
#include "wamp/codec/format.hpp"
#include "wamp/codec/text.hpp"

namespace weir::broker {
namespace {

// Never the value itself, which may be a secret.
std::string_view kind_of(const Node& node) {
  if (node.type == Node::Type::table) return "a table";
  if (node.type == Node::Type::list) return "a list";
  if (node.scalar.boolean()) return "true or false";
  return node.scalar.number() ? "a number" : "text";
}

bool is_null(const Node& node) { return node.type == Node::Type::scalar && node.scalar.is_null(); }

}  // namespace

Field::Field(const Node* node, const Node& place, Report& report)
    : node_(node != nullptr && is_null(*node) ? nullptr : node), place_(&place), report_(&report) {}

void Field::mistake(std::string_view text) const {
  report_->add_mistake(place_->line, place_->key, text);
}

void Field::warn(std::string_view text) const {
  report_->add_warning(place_->line, place_->key, text);
}

void Field::missing(std::string_view text) const {
  if (report_->needs_surroundings) return mistake(text);
  warn(text);
}

bool Field::attempt(const std::function<void()>& work) const {
  try {
    work();
    return true;
  } catch (const std::runtime_error& error) {
    mistake(error.what());
  } catch (const std::invalid_argument& error) {
    mistake(error.what());
  }
  return false;
}

std::nullopt_t Field::expected(std::string_view what) const {
  if (node_ != nullptr) {
    mistake("must be " + std::string(what) + ", not " + std::string(kind_of(*node_)));
  }
  return std::nullopt;
}

std::optional<std::string> Field::text() const {
  if (!is_text()) return expected("text in quotes");
  if (node_->scalar.text()->find('\0') == std::string::npos) return *node_->scalar.text();
  mistake("must not hold a NUL character");
  return std::nullopt;
}

std::optional<std::string> Field::word() const {
  auto value = text();
  if (!value || !value->empty()) return value;
  mistake("must not be empty");
  return std::nullopt;
}

std::optional<std::string> Field::choice(std::span<const std::string_view> names) const {
  auto value = text();
  if (!value || std::ranges::count(names, *value) != 0) return value;
  const std::string hint = suggestion(*value, names);
  mistake(in_quotes(*value) + " is not known" + (hint.empty() ? "; use " + one_of(names) : hint));
  return std::nullopt;
}

std::optional<std::string> Field::choice(std::initializer_list<std::string_view> names) const {
  return choice(std::span(names.begin(), names.size()));
}

std::optional<bool> Field::flag() const {
  if (node_ == nullptr || !node_->scalar.boolean()) return expected("true or false");
  return node_->scalar.boolean();
}

std::optional<std::int64_t> Field::integer(std::int64_t least, std::int64_t most) const {
  if (node_ == nullptr || !node_->scalar.number()) return expected("a number");
  const auto value = node_->scalar.integer();
  if (value && *value >= least && *value <= most) return value;
  mistake("must be a whole number from " + std::to_string(least) + " to " + std::to_string(most));
  return std::nullopt;
}

std::optional<double> Field::number(double least, double most) const {
  const auto value = node_ == nullptr ? std::nullopt : node_->scalar.number();
  if (!value) return expected("a number");
  if (*value >= least && *value <= most) return value;
  mistake("must be a number from " + wamp::to_json(least) + " to " + wamp::to_json(most));
  return std::nullopt;
}

std::optional<std::size_t> Field::size() const {
  std::optional<std::size_t> bytes;
  if (node_ != nullptr) attempt([&] { bytes = parse_size(node_->scalar); });
  return bytes;
}

std::optional<std::chrono::milliseconds> Field::duration() const {
  std::optional<std::chrono::milliseconds> time;
  if (node_ != nullptr) attempt([&] { time = parse_time(node_->scalar); });
  return time;
}

std::optional<std::string> Field::path() const {
  const auto value = word();
  return value ? std::optional(report_->resolve(*value)) : std::nullopt;
}

std::optional<std::string> Field::file_text() const {
  const auto file = path();
  try {
    if (file) return read_text_file(*file);
  } catch (const ConfigError& error) {
    missing(file.value_or("") + ": " + error.what());
  }
  return std::nullopt;
}

std::optional<std::string> Field::secret() const {
  if (is_text()) return word();
  if (!is_table()) return expected(R"(text, { env = "NAME" } or { file = "PATH" })");
  Table source(*this);
  const Field variable = source["env"];
  const Field file = source["file"];
  if (static_cast<bool>(variable) == static_cast<bool>(file)) {
    mistake("takes either env or file");
  } else if (const auto name = variable.word()) {
    // Nothing in the program changes the environment.
    const char* value = std::getenv(name->c_str());  // NOLINT(concurrency-mt-unsafe)
    if (value != nullptr && *value != '\0') return value;
    missing("the environment variable " + in_quotes(*name) +
            (value == nullptr ? " is not set" : " is empty"));
  } else if (auto value = file.file_text()) {
    value->erase(value->find_last_not_of('\n') + 1);
    const bool is_text = wamp::codec::is_utf8(*value) && value->find('\0') == std::string::npos;
    if (is_text && !value->empty()) return value;
    missing(is_text ? "the file is empty"
                    : "the file is not text; write the secret in hex or base64");
  }
  return std::nullopt;
}

std::vector<Field> Field::items() const {
  if (node_ == nullptr) return {};
  if (node_->type != Node::Type::list) return {*this};
  std::vector<Field> fields;
  for (const Node& item : node_->items) {
    if (is_null(item)) {
      report_->add_mistake(item.line, item.key, "must not be null");
    } else {
      fields.emplace_back(item, *report_);
    }
  }
  return fields;
}

std::vector<std::string> Field::words() const {
  std::vector<std::string> values;
  for (const Field& item : items()) {
    if (auto value = item.word()) values.push_back(*std::move(value));
  }
  return values;
}

std::vector<Field> Field::entries() const {
  std::vector<Field> fields;
  if (!is_table()) {
    expected("a table");
    return fields;
  }
  for (const Node& item : node_->items) {
    if (!is_null(item)) fields.emplace_back(item, *report_);
  }
  return fields;
}

Table::Table(const Field& field) : field_(field) {
  if (!field.is_table()) field.expected("a table");
}

Table::~Table() {
  if (!field_.is_table() || ignores_rest_) return;
  for (const Node& item : field_.place().items) {
    if (std::ranges::count(known_, item.name) != 0) continue;
    std::string hint = suggestion(item.name, known_);
    if (hint.empty() && tolerates_unknown_) {
      field_.report().add_warning(item.line, item.key, "unknown key, which has no effect");
      continue;
    }
    if (hint.empty() && known_.size() <= 20) hint = "; here you can use " + one_of(known_);
    field_.report().add_mistake(item.line, item.key, "unknown key" + hint);
  }
}

Field Table::operator[](std::string_view name) {
  if (std::ranges::count(known_, name) == 0) known_.push_back(name);
  const Node* item = field_.is_table() ? field_.place().find(name) : nullptr;
  return {item, item != nullptr ? *item : field_.place(), field_.report()};
}

Field Table::need(std::string_view name) {
  Field item = (*this)[name];
  if (!item && field_.is_table()) field_.mistake("needs the key " + in_quotes(name));
  return item;
}

void Table::ignore(std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) (*this)[name];
}

}  // namespace weir::broker
