#include "broker/console/ranking.hpp"

#include <iterator>
#include <tuple>
#include <utility>

#include "broker/config/report.hpp"
#include "broker/http/reply.hpp"
#include "flow/digits.hpp"
#include "net/http_text.hpp"
#include "wamp/codec/text.hpp"

namespace weir::broker::console {
namespace {

constexpr std::int64_t usual_rows = 50;
constexpr std::int64_t most_rows = 500;
constexpr std::size_t most_search_bytes = 1024;

bool is_descending_in(const Query& query) {
  const std::string_view order = query.find("order").value_or("ascending");
  if (order != "ascending" && order != "descending") {
    throw bad_request("order must be ascending or descending");
  }
  return order == "descending";
}

}  // namespace

std::string shown(std::string_view text, std::size_t most_bytes) {
  if (text.size() <= most_bytes) return wamp::codec::repair_utf8(text);
  while (most_bytes > 0 && (text[most_bytes] & 0xc0) == 0x80) --most_bytes;
  return wamp::codec::repair_utf8(text.substr(0, most_bytes)) + "…";
}

std::string peer_of(const std::string& address, std::uint16_t port) {
  if (address.empty()) return "unix";
  const std::string host = address.find(':') == std::string::npos ? address : '[' + address + ']';
  // A proxy tells no port.
  return port == 0 ? host : host + ':' + std::to_string(port);
}

bool Ranking::Order::operator()(const Key& left, const Key& right) const {
  const auto order = std::tie(left.number, left.text) <=> std::tie(right.number, right.text);
  if (std::is_eq(order)) return left.id < right.id;
  return std::is_lt(order) != is_descending;
}

Ranking::Ranking(const Query& query, const std::vector<std::string_view>& names)
    : search_(net::to_lower(query.find("search").value_or(""))),
      limit_(query.integer("limit", 1, most_rows).value_or(usual_rows)),
      page_(Order{is_descending_in(query)}) {
  if (search_.size() > most_search_bytes) throw bad_request("search takes 1024 bytes at most");
  if (const auto sort = query.find("sort")) {
    sort_ = std::ranges::find(names, *sort) - names.begin();
    if (sort_ == names.size()) throw bad_request("sort must be " + one_of(names));
  }
  if (const auto cursor = query.find("after")) after_ = read_cursor(*cursor);
}

Ranking::Key Ranking::read_cursor(std::string_view cursor) {
  Key key;
  for (std::uint64_t* number : {&key.id, &key.number}) {
    const std::size_t end = cursor.find(':');
    const auto parsed = flow::parse_number<std::uint64_t>(cursor.substr(0, end));
    if (!parsed || end == std::string_view::npos) {
      throw bad_request("after must be the `next` of an earlier page");
    }
    *number = *parsed;
    cursor.remove_prefix(end + 1);
  }
  key.text = cursor;
  return key;
}

bool Ranking::has_search(const wamp::Value& value) const {
  const std::string* text = value.text();
  const auto number = value.unsigned_integer();
  if (text == nullptr && !number) return false;
  return (text != nullptr ? net::to_lower(*text) : std::to_string(*number)).find(search_) !=
         std::string::npos;
}

wamp::Dict* Ranking::place(const wamp::Value& value, std::uint64_t id) {
  ++matched_;
  Key key{.number = value.unsigned_integer().value_or(value.boolean() == true ? 1 : 0),
          .text = value.text() != nullptr ? shown(*value.text()) : "",
          .id = id};
  const Order goes_before = page_.key_comp();
  if (after_ && !goes_before(*after_, key)) {
    ++offset_;
    return nullptr;
  }
  if (page_.size() == limit_ && !goes_before(key, page_.rbegin()->first)) return nullptr;
  wamp::Dict& row = page_[std::move(key)];
  if (page_.size() > limit_) page_.erase(std::prev(page_.end()));
  return &row;
}

wamp::Dict Ranking::take_page() {
  wamp::Value next;
  if (page_.size() == limit_ && offset_ + limit_ < matched_) {
    const Key& last = page_.rbegin()->first;
    next = std::to_string(last.id) + ':' + std::to_string(last.number) + ':' + last.text;
  }
  wamp::List rows;
  for (auto& [key, row] : page_) rows.emplace_back(std::move(row));
  wamp::Dict page{{"total", total_}, {"matched", matched_}, {"offset", offset_}, {"next", next}};
  page.append("rows", std::move(rows));
  return page;
}

}  // namespace weir::broker::console
