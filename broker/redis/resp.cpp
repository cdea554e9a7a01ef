#include "broker/redis/resp.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

#include "flow/digits.hpp"

namespace weir::broker::redis {
namespace {

constexpr std::string_view line_end = "\r\n";
constexpr std::size_t most_line_bytes = 64 << 10;
constexpr std::size_t kept_input_bytes = 1 << 20;
constexpr auto not_resp = "it does not speak Redis's protocol";

void append_head(char kind, std::size_t count, std::string& out) {
  std::array<char, 24> head{kind};
  char* end = std::to_chars(head.data() + 1, head.data() + head.size() - 2, count).ptr;
  end = std::ranges::copy(line_end, end).out;
  out.append(head.data(), static_cast<std::size_t>(end - head.data()));
}

// What follows the line's first byte.
std::int64_t number_in(std::string_view line) {
  const auto number = flow::parse_number<std::int64_t>(line.substr(1));
  if (!number) throw ProtocolError(not_resp);
  return *number;
}

std::string_view take_line(std::string_view& replies) {
  const std::string_view line = replies.substr(0, replies.find(line_end));
  replies.remove_prefix(line.size() + line_end.size());
  return line;
}

std::string_view take_bytes(std::string_view& replies, std::int64_t count) {
  const std::string_view bytes = replies.substr(0, static_cast<std::size_t>(count));
  replies.remove_prefix(bytes.size() + line_end.size());
  return bytes;
}

std::string_view take_word(std::string_view& replies) {
  const std::string_view line = take_line(replies);
  const std::int64_t count = line.starts_with('$') ? number_in(line) : -1;
  if (count < 0) throw ProtocolError(not_resp);
  return take_bytes(replies, count);
}

void take_value(std::string_view& replies, Reply& reply, std::size_t depth) {
  if (depth > most_reply_depth) throw ProtocolError("a reply is nested too deeply");
  const std::string_view line = take_line(replies);
  if (line.front() == '+' || line.front() == '-') {
    reply.kind = line.front() == '+' ? Reply::Kind::text : Reply::Kind::error;
    reply.text = line.substr(1);
    return;
  }
  const std::int64_t number = number_in(line);
  if (line.front() == ':') {
    reply.kind = Reply::Kind::number;
    reply.number = number;
  } else if (number >= 0 && line.front() == '$') {
    reply.kind = Reply::Kind::text;
    reply.text = take_bytes(replies, number);
  } else if (number >= 0) {
    reply.kind = Reply::Kind::list;
    reply.items.resize(static_cast<std::size_t>(number));
    for (Reply& item : reply.items) take_value(replies, item, depth + 1);
  }
}

}  // namespace

void append_array_head(std::size_t count, std::string& out) { append_head('*', count, out); }

void append_word(std::string_view word, std::string& out) {
  append_head('$', word.size(), out);
  // Else the line's end would have a large word copied again.
  const std::size_t bytes = out.size() + word.size() + line_end.size();
  if (bytes > out.capacity()) out.reserve(std::max(bytes + bytes / 16, 2 * out.capacity()));
  out.append(word).append(line_end);
}

void append_command(const Command& command, std::string& out) {
  append_array_head(command.word_count(), out);
  out += command.encoded();
}

std::string_view Framer::feed(std::string_view bytes) {
  if (returned_bytes_ != 0) {
    held_.erase(0, returned_bytes_);
    if (held_.capacity() > kept_input_bytes) held_.shrink_to_fit();
    returned_bytes_ = 0;
  }
  if (held_.empty()) {
    const std::size_t whole = scan(bytes);
    held_ = bytes.substr(whole);
    return bytes.substr(0, whole);
  }
  held_ += bytes;
  returned_bytes_ = scan(held_);
  return std::string_view(held_).substr(0, returned_bytes_);
}

std::size_t Framer::scan(std::string_view bytes) {
  std::size_t whole = 0;
  while (whole + scanned_bytes_ < bytes.size()) {
    const std::string_view rest = bytes.substr(whole + scanned_bytes_);
    const char kind = rest.front();
    if (std::string_view("$*:+-").find(kind) == std::string_view::npos) {
      throw ProtocolError(not_resp);
    }
    const std::size_t line_bytes = rest.substr(0, most_line_bytes).find(line_end);
    if (line_bytes == std::string_view::npos) {
      if (rest.size() >= most_line_bytes) throw ProtocolError(not_resp);
      break;
    }
    const bool has_count = kind == '$' || kind == '*';
    const std::int64_t count = has_count ? number_in(rest.substr(0, line_bytes)) : -1;
    const auto announced = static_cast<std::size_t>(std::max<std::int64_t>(count, 0));
    if (scanned_bytes_ + announced > most_reply_bytes) {
      throw ProtocolError("a reply is larger than 1 GiB");
    }
    std::size_t size = line_bytes + line_end.size();
    if (kind == '$' && count >= 0) size += announced + line_end.size();
    if (size > rest.size()) break;
    scanned_bytes_ += size;
    if (kind == '*') missing_values_ += announced;
    if (--missing_values_ != 0) continue;
    whole += scanned_bytes_;
    scanned_bytes_ = 0;
    missing_values_ = 1;
  }
  return whole;
}

Reply take_reply(std::string_view& replies) {
  Reply reply;
  take_value(replies, reply, 0);
  return reply;
}

std::optional<Published> take_published(std::string_view& replies) {
  constexpr std::string_view head = "*3\r\n$7\r\nmessage\r\n";
  if (!replies.starts_with(head)) return std::nullopt;
  replies.remove_prefix(head.size());
  const std::string_view channel = take_word(replies);
  return Published{channel, take_word(replies)};
}

bool is_error(const Reply& reply, std::string_view code) {
  return reply.kind == Reply::Kind::error &&
         std::string_view(reply.text).substr(0, reply.text.find(' ')) == code;
}

std::optional<std::string_view> value_in(const Reply& pairs, std::string_view name) {
  for (std::size_t i = 0; i + 1 < pairs.items.size(); i += 2) {
    if (pairs[i].text == name) return pairs[i + 1].text;
  }
  return std::nullopt;
}

}  // namespace weir::broker::redis
